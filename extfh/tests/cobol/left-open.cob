*> Each run lists the file, adds a record and ends without CLOSE in the way its argument names.
identification division.
program-id. left-open-test.
environment division.
input-output section.
file-control.
    select optional d assign "left-open" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
01 ending pic x(6).
procedure division.
    accept ending from command-line
    open i-o d
    display "open: " fs
    perform list-rest
    move ending to d-key d-unique d-group d-data
    write d-rec
    display "write: " fs
    evaluate ending
        when "stop" stop run
        when "error" call "no-such-program"
    end-evaluate
    goback.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
