*> The rules of sequential access and EXTEND: statuses 10, 21, 22, 43 and 46.
identification division.
program-id. sequential-test.
environment division.
input-output section.
file-control.
    select s assign "sequential" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==s==.
        file status fs.
data division.
file section.
fd s.
01 s-rec.
    copy "fields.cpy" replacing leading ==file== by ==s==.
working-storage section.
01 fs pic xx.
procedure division.
    open output s
    write s-rec from "K20U20G1aaaa"
    display "first: " fs
    write s-rec from "K10U10G2bbbb"
    display "descending: " fs
    write s-rec from "K20U21G2bbbb"
    display "equal: " fs
    write s-rec from "K40U20G2bbbb"
    display "unique key taken: " fs
    write s-rec from "K50U50G1cccc"
    display "shared key taken: " fs
    write s-rec from "K60U60G3dddd"
    display "ascending: " fs
    close s
    open extend s
    display "extend: " fs
    write s-rec from "K70U70G4eeee"
    display "above the highest: " fs
    write s-rec from "K65U65G5ffff"
    display "below the last written: " fs
    close s
    open i-o s
    rewrite s-rec
    display "rewrite before read: " fs
    delete s
    display "delete before read: " fs
    read s
    display "read: " fs " " s-rec
    move "AAAA" to s-data
    rewrite s-rec
    display "rewrite: " fs
    rewrite s-rec
    display "rewrite twice: " fs
    delete s
    display "delete after rewrite: " fs
    read s
    display "read: " fs " " s-rec
    delete s
    display "delete: " fs
    delete s
    display "delete twice: " fs
    read s
    display "read: " fs " " s-rec
    start s key = s-key
    display "start: " fs
    rewrite s-rec
    display "rewrite after start: " fs
    delete s
    display "delete after start: " fs
    read s
    display "read: " fs " " s-rec
    move "U70" to s-unique
    rewrite s-rec
    display "rewrite to a taken unique key: " fs
    read s
    display "read: " fs " " s-rec
    read s
    display "at end: " fs
    rewrite s-rec
    display "rewrite at end: " fs
    delete s
    display "delete at end: " fs
    read s
    display "past the end: " fs
    read s
    display "past the end again: " fs
    move "K99" to s-key
    start s key > s-key
    display "failed start: " fs
    read s
    display "read after failed start: " fs
    move "K00" to s-key
    start s key > s-key
    display "start: " fs
    perform list-rest
    close s
    open i-o s
    read s
    display "read: " fs " " s-rec
    move "K60" to s-key
    delete s
    display "delete with the key changed: " fs
    close s
    open input s perform list-rest close s
    open i-o s
    read s
    move "K70" to s-key
    rewrite s-rec
    display "rewrite to another record's key: " fs
    read s
    move "K71" to s-key
    rewrite s-rec
    display "rewrite to a new key: " fs
    close s
    copy "load.cpy" replacing leading ==loaded== by ==s==.
    open extend s
    write s-rec from "K50U51G5ffff"
    display "extend with the highest key: " fs
    close s
    open extend s
    write s-rec from "K15U15G5ffff"
    display "extend below the highest key: " fs
    close s
    open output s
    write s-rec from "K10U10G1aaaa"
    write s-rec from "K40U10G2bbbb"
    display "refused: " fs
    write s-rec from "K30U30G3cccc"
    display "below a refused key: " fs
    close s
    open output s close s
    open input s
    read s
    display "emptied by output: " fs
    close s
    display "done"
    stop run.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read s next not at end display "  " s-rec end-read
    end-perform
    display "  end: " fs.
