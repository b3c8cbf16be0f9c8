*> Statuses 02, 22 and 23, and the order of records that share an alternate key.
identification division.
program-id. duplicates-test.
environment division.
input-output section.
file-control.
    select d assign "duplicates" organization indexed access dynamic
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
    open output d
    write d-rec from "K30U30G1aaaa"
    display "first of group: " fs
    write d-rec from "K10U10G1bbbb"
    display "second of group: " fs
    write d-rec from "K20U20G1cccc"
    display "third of group: " fs
    write d-rec from "K40U40G2dddd"
    display "other group: " fs
    write d-rec from "K40U41G3eeee"
    display "prime key taken: " fs
    write d-rec from "K50U40G3eeee"
    display "unique key taken: " fs
    close d
    open i-o d
    move "G1" to d-group
    read d key d-group
    display "read, more follow: " fs " " d-rec
    read d next
    display "next, more follow: " fs " " d-rec
    read d next
    display "next, last of group: " fs " " d-rec
    read d next
    display "next, alone: " fs " " d-rec
    move "K30" to d-key
    read d
    display "read by prime key: " fs " " d-rec
    rewrite d-rec from "K30U30G1AAAA"
    display "rewrite, group unchanged: " fs
    perform list-groups
    rewrite d-rec from "K30U30G2AAAA"
    display "rewrite into a group: " fs
    rewrite d-rec from "K10U10G0BBBB"
    display "rewrite into a new group: " fs
    rewrite d-rec from "K20U40G7CCCC"
    display "rewrite to a taken unique key: " fs
    rewrite d-rec from "K99U99G9ZZZZ"
    display "rewrite missing: " fs
    rewrite d-rec from "K98U40G9ZZZZ"
    display "rewrite missing with a taken unique key: " fs
    delete d
    display "delete missing: " fs
    read d
    display "read missing: " fs " " d-rec
    move "G3" to d-group
    read d key d-group
    display "refused writes left nothing: " fs
    start d key = d-group
    display "start missing: " fs
    perform list-groups
    close d
    display "done"
    stop run.

list-groups.
    move low-values to d-group
    start d key >= d-group
    perform list-rest.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
