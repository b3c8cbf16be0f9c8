*> Split keys, sparse keys and binary key values.
identification division.
program-id. keys-test.
environment division.
input-output section.
file-control.
    select d assign "split" organization indexed access dynamic
        record key whole = d-c d-a
        alternate key pair = d-b d-a with duplicates
        alternate key d-mail suppress when spaces
        alternate key d-code with duplicates suppress when all "0"
        file status fs.
    select b assign "binary" organization indexed access dynamic
        record key b-key
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    05 d-a pic xx.
    05 d-b pic xx.
    05 d-c pic xx.
    05 d-mail pic xxx.
    05 d-code pic xx.
fd b.
01 b-rec.
    05 b-data pic x.
    05 b-key pic s9(4) comp.
working-storage section.
01 fs pic xx.
procedure division.
    open output d
    write d-rec from "a1b2c3m0100"
    display "write: " fs
    write d-rec from "a2b1c2   07"
    display "no mail: " fs
    write d-rec from "a3b3c1   00"
    display "no mail again: " fs
    write d-rec from "a1b2c1m0207"
    display "shared pair and code: " fs
    write d-rec from "a1b9c3m0909"
    display "split prime key taken: " fs
    write d-rec from "a9b9c9m0109"
    display "mail taken: " fs
    close d
    open i-o d
    perform list-all
    move "a2..c2" to d-rec read d key whole
    display "by split prime key: " fs " " d-rec
    move "a3b3.." to d-rec read d key pair
    display "by split alternate key: " fs " " d-rec
    move spaces to d-mail read d key d-mail
    display "by suppressed value: " fs
    rewrite d-rec from "a3b4c1m0308"
    display "into the sparse keys: " fs
    rewrite d-rec from "a1b0c1   00"
    display "out of the sparse keys: " fs
    move "a2..c2" to d-rec delete d
    display "delete: " fs
    perform list-all
    close d
    open output b
    move -1 to b-key write b-rec
    move 256 to b-key write b-rec
    move 0 to b-key write b-rec
    move 32 to b-key write b-rec
    close b
    open input b
    perform 4 times
        read b next
        display "binary: " fs " " b-key
    end-perform
    close b
    display "done"
    stop run.

list-all.
    move low-values to d-rec start d key >= whole perform list-rest
    move low-values to d-rec start d key >= pair perform list-rest
    move low-values to d-rec start d key >= d-mail perform list-rest
    move low-values to d-rec start d key >= d-code perform list-rest.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
