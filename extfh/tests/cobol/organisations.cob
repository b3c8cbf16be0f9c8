*> Relative, sequential and line sequential files behave as they do without the handler.
identification division.
program-id. organisations-test.
environment division.
input-output section.
file-control.
    select r assign "relative" organization relative access dynamic
        relative key slot file status fs.
    select q assign "relative" organization relative access sequential
        relative key slot file status fs.
    select v assign "varying" organization sequential file status fs.
    select optional t assign text-name organization line sequential file status fs.
    select p assign "report" organization line sequential file status fs.
    select d assign "indexed" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd r.
01 r-rec pic x(4).
fd q.
01 q-rec pic x(4).
fd v record varying 1 to 9 depending on v-size.
01 v-rec pic x(9).
fd t record varying 1 to 20 depending on v-size.
01 t-rec pic x(20).
fd p linage 5 footing 4 top 1 bottom 1.
01 p-rec pic x(10).
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
01 slot pic 9(4).
01 v-size pic 99.
01 text-name pic x(10) value "absent".
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    open input r
    display "relative, missing: " fs
    open output q
    write q-rec from "one"
    display "appended: " fs " " slot
    write q-rec from "two"
    display "appended: " fs " " slot
    close q
    open i-o r
    display "relative: " fs
    move 7 to slot write r-rec from "sevn"
    display "write: " fs
    write r-rec
    display "slot taken: " fs
    move 0 to slot write r-rec
    display "slot zero: " fs
    move 5 to slot read r
    display "empty slot: " fs
    move 2 to slot read r
    display "read: " fs " " r-rec
    read r next
    display "next: " fs " " slot " " r-rec
    rewrite r-rec from "SEVN"
    display "rewrite: " fs
    move 1 to slot delete r
    display "delete: " fs
    start r key >= slot
    display "start: " fs " " slot
    perform 3 times
        read r next
        display "next: " fs " " slot " " r-rec
    end-perform
    close r
    close r
    display "closed twice: " fs
    open i-o q
    read q
    display "in sequence: " fs " " slot " " q-rec
    delete q
    display "delete: " fs
    read q
    display "in sequence: " fs " " slot " " q-rec
    close q with lock
    open input q
    display "after lock: " fs
    open output v
    move 3 to v-size write v-rec from "abcdefghi"
    move 8 to v-size write v-rec from "jklmnopqr"
    close v
    open i-o v
    read v
    display "varying: " fs " " v-size " " v-rec(1:v-size)
    rewrite v-rec from "ABC"
    display "rewrite: " fs
    read v
    display "varying: " fs " " v-size " " v-rec(1:v-size)
    close v
    open input v
    read v
    display "varying: " fs " " v-size " " v-rec(1:v-size)
    close v
    open input t
    display "optional text: " fs
    read t
    display "read: " fs
    close t
    move "text" to text-name move 6 to v-size
    open output t
    write t-rec from "plain"
    write t-rec from "after" after advancing 2 lines
    write t-rec from "before" before advancing 3 lines
    write t-rec from "page" after advancing page
    close t
    open extend t write t-rec from "more" close t
    open input t
    read t
    display "text: " fs " " v-size " " t-rec
    close t
    open output p
    perform 7 times
        write p-rec from "line" after advancing 1 line
        display "line " linage-counter
    end-perform
    close p
    stop run.
