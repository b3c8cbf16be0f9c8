*> Files that do not match their description, or cannot be opened: statuses 04, 30, 31, 37 and 39.
*> Has the handler give causes.
identification division.
program-id. conflicts-test.
environment division.
input-output section.
file-control.
    select d assign file-name organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
    select k assign "data" organization indexed access dynamic
        record key k-key
        file status fs.
    select v assign "varying" organization indexed access dynamic
        record key v-key
        file status fs.
    select n assign "varying" organization indexed access dynamic
        record key n-key
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
fd k.
01 k-rec.
    05 filler pic xx.
    05 k-key pic x(5).
    05 filler pic x(5).
fd v record varying 4 to 12 depending on v-size.
01 v-rec.
    05 v-key pic xxx.
    05 filler pic x(9).
fd n record varying 8 to 12 depending on v-size.
01 n-rec.
    05 n-key pic xxx.
    05 filler pic x(9).
working-storage section.
01 fs pic xx.
01 file-name pic x(30) value "data".
01 v-size pic 99.
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    open input k
    display "another prime key: " fs
    close k
    open output k
    display "output replaces the layout: " fs
    close k
    open output v
    move 4 to v-size write v-rec from "K10a"
    close v
    open input n
    display "a higher minimum size: " fs
    read n next
    display "record below the minimum: " fs " " v-size
    close n
    move "nowhere/data" to file-name
    open input d
    display "input, no such directory: " fs
    open output d
    display "output, no such directory: " fs
    close d
    call "CBL_CREATE_DIR" using "folder"
    move "folder" to file-name
    open input d
    display "input, a directory: " fs
    close d
    move spaces to file-name
    open output d
    display "blank name: " fs
    close d
    move "data" to file-name
    open output d
    display "a good name after bad ones: " fs
    close d
    display "done"
    stop run.
