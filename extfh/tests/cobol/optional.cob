*> OPTIONAL files, absent and present: status 05.
identification division.
program-id. optional-test.
environment division.
input-output section.
file-control.
    select optional d assign "first" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
    select optional s assign "second" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==s==.
        file status fs.
    select optional o assign "third" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==o==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
fd s.
01 s-rec.
    copy "fields.cpy" replacing leading ==file== by ==s==.
fd o.
01 o-rec.
    copy "fields.cpy" replacing leading ==file== by ==o==.
working-storage section.
01 fs pic xx.
procedure division.
    open input d
    display "input, absent: " fs
    open input d
    display "again: " fs
    read d next
    display "next: " fs
    read d next
    display "next again: " fs
    move "K10" to d-key
    read d
    display "random read: " fs
    start d key >= d-key
    display "start: " fs
    write d-rec
    display "write: " fs
    delete d
    display "delete: " fs
    close d
    display "close: " fs
    close d
    display "close again: " fs
    open input d
    display "still absent: " fs
    read d key d-key
    display "random read first: " fs
    close d
    open i-o d
    display "i-o creates: " fs
    read d next
    display "empty: " fs
    write d-rec from "K10U10G1aaaa"
    display "write: " fs
    close d
    open i-o d
    display "i-o, present: " fs
    read d next
    display "next: " fs " " d-rec
    close d
    open extend s
    display "extend creates: " fs
    write s-rec from "K10U10G1aaaa"
    display "write: " fs
    close s
    open extend s
    display "extend, present: " fs
    close s
    open input s
    display "input, present: " fs
    read s
    display "read: " fs " " s-rec
    close s
    open output o
    display "output, absent: " fs
    close o
    display "done"
    stop run.
