*> Every statement in every open mode and on a closed file: statuses 35, 38, 41, 42 and 47 to 49.
identification division.
program-id. modes-test.
environment division.
input-output section.
file-control.
    select d assign "modes" organization indexed access dynamic
        record key d-key
        file status fs.
    select s assign "modes" organization indexed access sequential
        record key s-key
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
fd s.
01 s-rec.
    copy "fields.cpy" replacing leading ==file== by ==s==.
working-storage section.
01 fs pic xx.
procedure division.
    open input d
    display "input, missing: " fs
    open i-o d
    display "i-o, missing: " fs
    open extend s
    display "extend, missing: " fs
    display "never opened" perform try-dynamic
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    display "closed" perform try-dynamic
    display "dynamic input" open input d perform try-dynamic
    display "dynamic i-o" open i-o d perform try-dynamic
    display "dynamic output" open output d perform try-dynamic
    display "sequential input" open input s perform try-sequential
    display "sequential i-o" open i-o s perform try-sequential
    display "sequential extend" open extend s perform try-sequential
    display "sequential output" open output s perform try-sequential
    display "sequential closed" perform try-sequential
    open input d
    display "open: " fs
    open input d
    display "input again: " fs
    open output d
    display "output again: " fs
    open i-o d
    display "i-o again: " fs
    read d next
    display "still readable: " fs " " d-rec
    close d with lock
    display "close with lock: " fs
    open input d
    display "input after lock: " fs
    open output d
    display "output after lock: " fs
    open i-o d
    display "i-o after lock: " fs
    open input s
    display "another connector: " fs
    close s
    display "done"
    stop run.

try-dynamic.
    move "K10U50G1aaaa" to d-rec
    read d
    display "  read: " fs
    read d next
    display "  read next: " fs
    read d previous
    display "  read previous: " fs
    start d key >= d-key
    display "  start: " fs
    write d-rec from "K60U60G6ffff"
    display "  write: " fs
    rewrite d-rec from "K60U60G6gggg"
    display "  rewrite: " fs
    delete d
    display "  delete: " fs
    close d
    display "  close: " fs
    .

try-sequential.
    move "K60" to s-key
    start s key >= s-key
    display "  start: " fs
    read s
    display "  read: " fs
    rewrite s-rec
    display "  rewrite: " fs
    write s-rec from "K70U70G7hhhh"
    display "  write: " fs
    delete s
    display "  delete: " fs
    close s
    display "  close: " fs
    .
