*> COMMIT, ROLLBACK, UNLOCK and DELETE FILE, which GnuCOBOL does not pass to a handler.
identification division.
program-id. file-statements-test.
environment division.
input-output section.
file-control.
    select d assign "statements" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    open i-o d
    write d-rec from "K60U60G6ffff"
    commit
    write d-rec from "K70U70G7gggg"
    rollback
    unlock d
    display "unlock: " fs
    perform list-rest
    delete file d
    display "delete file while open: " fs
    close d
    unlock d
    display "unlock when closed: " fs
    delete file d
    display "delete file: " fs
    open input d
    display "open after delete file: " fs
    close d
    open output d close d
    display "done"
    stop run.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
