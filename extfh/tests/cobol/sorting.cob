*> SORT and MERGE with indexed files in USING and GIVING.
identification division.
program-id. sorting-test.
environment division.
input-output section.
file-control.
    select a assign "first" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==a==.
        file status fs.
    select b assign "second" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==b==.
        file status fs.
    select t assign "text" organization line sequential.
    select work-file assign "work".
data division.
file section.
fd a.
01 a-rec.
    copy "fields.cpy" replacing leading ==file== by ==a==.
fd b.
01 b-rec.
    copy "fields.cpy" replacing leading ==file== by ==b==.
fd t.
01 t-rec.
    copy "fields.cpy" replacing leading ==file== by ==t==.
sd work-file.
01 w-rec.
    copy "fields.cpy" replacing leading ==file== by ==w==.
working-storage section.
01 fs pic xx.
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==a==.
    sort work-file ascending w-unique using a giving t
    open input t
    perform with test after until t-rec = spaces
        read t at end move spaces to t-rec end-read
        display "text " t-rec
    end-perform
    close t
    sort work-file ascending w-key using t giving b
    open input b
    display "sorted into an indexed file: " fs
    perform list-rest
    close b
    merge work-file ascending w-key using a b output procedure list-merged
    display "done"
    stop run.

list-merged.
    perform until exit
        return work-file at end exit perform end-return
        display "merged " w-rec
    end-perform.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read b next not at end display "  " b-rec end-read
    end-perform
    display "  end: " fs.
