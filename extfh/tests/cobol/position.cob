*> Where READ NEXT and READ PREVIOUS continue after each other statement.
identification division.
program-id. position-test.
environment division.
input-output section.
file-control.
    select d assign "position" organization indexed access dynamic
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
    perform reload
    read d previous
    display "previous after open: " fs
    read d next
    display "then next: " fs " " d-key
    perform reload
    write d-rec from "K05U05G5new"
    read d next
    display "write before the first, after open: " fs " " d-key
    perform read-middle
    write d-rec from "K35U35G5new"
    read d next
    display "write just ahead: " fs " " d-key
    perform read-middle
    write d-rec from "K15U15G5new"
    read d next
    display "write behind: " fs " " d-key
    perform read-middle
    rewrite d-rec from "K10U50G1new"
    read d next
    display "rewrite of another: " fs " " d-key
    perform read-middle
    delete d
    read d next
    display "delete of the current, next: " fs " " d-key
    perform read-middle
    delete d
    read d previous
    display "delete of the current, previous: " fs " " d-key
    perform read-middle
    move "K40" to d-key delete d
    read d next
    display "delete of the next: " fs " " d-key
    perform read-middle
    delete d write d-rec
    read d next
    display "current deleted and written again: " fs " " d-key
    perform read-middle
    start d key = d-key delete d
    read d next
    display "delete of the started: " fs " " d-key
    perform read-middle
    move "K25" to d-key start d key >= d-key
    write d-rec from "K27U27G5new"
    read d next
    display "write between the start key and its record: " fs " " d-key
    perform read-middle
    read d key d-unique
    move "U45" to d-unique rewrite d-rec
    read d next
    display "key of reference rewritten: " fs " " d-key
    perform read-middle
    read d key d-group
    move "G2" to d-group rewrite d-rec
    read d next
    display "moved out of its group: " fs " " d-key
    perform read-middle
    read d key d-group delete d
    read d next
    display "deleted from its group: " fs " " d-key
    perform read-middle
    move "K35" to d-key read d
    read d next
    display "next after a failed read: " fs
    perform read-middle
    move "K35" to d-key start d key = d-key
    read d next
    display "next after a failed start: " fs
    read d previous
    display "previous after a failed start: " fs
    perform reload
    start d last
    read d next
    display "last: " fs " " d-key
    read d next
    display "end: " fs
    read d next
    display "past the end: " fs
    read d previous
    display "back from the end: " fs " " d-key
    start d first
    read d previous
    display "first: " fs " " d-key
    read d previous
    display "beginning: " fs
    read d previous
    display "past the beginning: " fs
    read d next
    display "on from the beginning: " fs " " d-key
    move "K3" to d-key-head
    start d key = d-key-head read d next
    display "partial equal: " fs " " d-key
    start d key > d-key-head read d next
    display "partial greater: " fs " " d-key
    start d key < d-key-head read d next
    display "partial less: " fs " " d-key
    move "K39" to d-key
    start d key = d-key with length 2 read d next
    display "with length: " fs " " d-key
    move "K" to d-key
    start d key <= d-key with length 1 read d next
    display "partial less or equal: " fs " " d-key
    move "G1" to d-group
    start d key <= d-group read d previous
    display "last of a group: " fs " " d-key
    move "K30" to d-key start d
    read d next
    display "start with no key phrase: " fs " " d-key
    close d
    display "done"
    stop run.

reload.
    close d
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    open i-o d.

read-middle.
    perform reload
    move "K30" to d-key
    read d.
