*> Writes its argument into the file of that name; names.sh checks where each one went.
identification division.
program-id. names-test.
environment division.
input-output section.
file-control.
    select d assign file-name organization indexed access dynamic
        record key d-key
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
01 file-name pic x(200).
procedure division.
    accept file-name from command-line
    open output d
    display "open: " fs " " function trim(file-name)
    write d-rec from "K10"
    close d
    stop run.
