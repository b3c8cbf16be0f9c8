*> The CBL_ and C$ routines that take a file's name, on indexed files and between kinds of file.
identification division.
program-id. routines-test.
environment division.
input-output section.
file-control.
    select f assign file-name organization indexed record key f-rec file status fs.
    select s assign file-name organization line sequential file status fs.
data division.
file section.
fd f.
01 f-rec pic x(4).
fd s.
01 s-rec pic x(4).
working-storage section.
01 fs pic xx.
01 file-name pic x(20).
01 routine pic x(20) value "CBL_CHECK_FILE_EXIST".
01 details.
   05 file-size pic x(8) comp-x.
   05 pic x(8).
01 stream pic x(4).
procedure division.
    move "first" to file-name perform look
    open output f write f-rec from "one" close f
    perform look
    call "CBL_COPY_FILE" using "first" "second" display "copy " return-code
    open extend f write f-rec from "two" close f
    perform look
    move "second" to file-name perform look
    call "C$COPY" using "first" "second" "I" display "copy over " return-code
    perform look
    call "CBL_COPY_FILE" using "first" "nowhere/x"
    if return-code not = 0 display "no copy" end-if
    call "CBL_RENAME_FILE" using "first" "nowhere/x" display "no rename " return-code
    call "CBL_RENAME_FILE" using "first" "first" display "rename to itself " return-code
    move "third" to file-name
    open output f write f-rec from "old" close f
    call "CBL_RENAME_FILE" using "second" "third" display "rename over " return-code
    perform look
    move "second" to file-name perform look
    set environment "DD_ALIAS" to "third"
    move "ALIAS" to file-name perform look
    call "C$DELETE" using "ALIAS" "I" display "delete " return-code
    call "CBL_DELETE_FILE" using "third" display "delete again " return-code
    perform look

    move "text" to file-name
    open output s write s-rec from "line" close s
    call "CBL_COPY_FILE" using "first" "third" display "copy " return-code
    call "CBL_COPY_FILE" using "text" "third" display "text over indexed " return-code
    call "CBL_COPY_FILE" using "first" "text" display "indexed over text " return-code
    perform look
    call "CBL_DELETE_FILE" using "text" display "delete " return-code
    perform look
    move "third" to file-name
    open input s read s display s-rec close s
    call "CBL_DELETE_FILE" using "third" display "delete text " return-code
    perform look
    display "done"
    stop run returning 0.

look.
    display function trim(file-name) ":" no advancing
    move 0 to file-size
    call routine using file-name details display " " return-code no advancing
    if file-size > 0 display " has a size" no advancing end-if
    call "C$FILEINFO" using file-name details display " " return-code no advancing
    call "CBL_OPEN_FILE" using file-name x"01" x"00" x"00" stream
    if return-code = 0 display " opens" no advancing call "CBL_CLOSE_FILE" using stream end-if
    open input f
    perform until fs not = "00"
        read f not at end display " " f-rec no advancing end-read
    end-perform
    display " " fs
    close f.
