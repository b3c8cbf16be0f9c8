*> Variable-length records, by several 01 levels and by DEPENDING ON: statuses 04 and 44.
identification division.
program-id. varying-test.
environment division.
input-output section.
file-control.
    select v assign "depending" organization indexed access dynamic
        record key v-key
        file status fs.
    select m assign "levels" organization indexed access dynamic
        record key m-key
        file status fs.
    select w assign "second" organization indexed access dynamic
        record key w-key
        file status fs.
data division.
file section.
fd v record varying 5 to 20 depending on v-size.
01 v-rec.
    05 v-key pic xxx.
    05 filler pic x(17).
fd w record varying 5 to 20 depending on w-size.
01 w-rec.
    05 w-key pic xxx.
    05 filler pic x(17).
fd m record contains 6 to 16 characters.
01 m-long.
    05 m-key pic xxx.
    05 filler pic x(13).
01 m-short pic x(6).
working-storage section.
01 fs pic xx.
01 v-size pic 99.
01 w-size pic s9(4) comp.
01 copy-of pic x(22).
procedure division.
    open output v w
    move 5 to v-size write v-rec from "K10aaaaaaaaaaaaaaaaa"
    display "shortest: " fs
    move 20 to v-size write v-rec from "K20bbbbbbbbbbbbbbbbb"
    display "longest: " fs
    move 9 to v-size write v-rec from "K30ccccccccccccccccc"
    display "between: " fs
    move 4 to v-size write v-rec from "K40ddddddddddddddddd"
    display "too short: " fs
    move 7 to w-size write w-rec from "K10wwwwwwwwwwwwwwwww"
    close v w
    open i-o v w
    perform 3 times
        move all "." to v-rec
        read v next into copy-of
        display "next: " fs " " v-size " " v-rec " " copy-of
    end-perform
    move "K10" to w-key read w
    display "other file: " fs " " w-size " " v-size
    move "K20" to v-key read v
    display "by key: " fs " " v-size " " w-size
    move "K99" to v-key read v
    display "missing: " fs " " v-size
    move 9 to v-size rewrite v-rec from "K30CCCCCCCCCCCCCCCCC"
    display "rewrite, same size: " fs
    read w
    move 12 to v-size rewrite v-rec from "K10AAAAAAAAAAAAAAAAA"
    display "rewrite longer: " fs
    move 6 to v-size rewrite v-rec from "K20BBBBBBBBBBBBBBBBB"
    display "rewrite shorter: " fs
    move 4 to v-size rewrite v-rec from "K30XXXXXXXXXXXXXXXXX"
    display "rewrite too short: " fs
    close v w
    open input v
    perform 3 times
        read v next
        display "next: " fs " " v-size " " v-rec(1:v-size)
    end-perform
    close v
    open output m
    write m-short from "K10aaa"
    display "short level: " fs
    write m-long from "K20bbbbbbbbbbbbb"
    display "long level: " fs
    close m
    open i-o m
    perform list-levels
    rewrite m-short from "K10ccc"
    display "rewrite short as short: " fs
    rewrite m-long from "K20ddddddddddddd"
    display "rewrite long as long: " fs
    perform list-levels
    rewrite m-long from "K10AAAAAAAAAAAAA"
    display "rewrite short as long: " fs
    rewrite m-short from "K20BBB"
    display "rewrite long as short: " fs
    perform list-levels
    close m
    display "done"
    stop run.

list-levels.
    start m first
    perform 2 times
        move all "." to m-long
        read m next into copy-of
        display "next: " fs " " m-long " " copy-of
    end-perform.
