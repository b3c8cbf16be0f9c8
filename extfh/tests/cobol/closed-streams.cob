*> Adds a record and displays it on both streams, or with no argument lists the file.
identification division.
program-id. closed-streams-test.
environment division.
input-output section.
file-control.
    select optional d assign "closed-streams" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
01 request pic x(3).
procedure division.
    accept request from command-line
    evaluate request
        when spaces open input d perform list-all
        when "new" open output d perform add-one
        when other open i-o d perform add-one
    end-evaluate
    close d
    if fs not = "00" move 1 to return-code end-if
    goback.

add-one.
    move request to d-key d-unique d-group d-data
    write d-rec
    if fs(1:1) not = "0" move 1 to return-code end-if
    perform 300 times
        display "noise about " d-rec
        display "noise about " d-rec upon syserr
    end-perform.

list-all.
    display "open: " fs
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
