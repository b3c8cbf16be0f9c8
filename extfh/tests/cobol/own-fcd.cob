*> A program that fills in an FCD and calls EXTFH itself, on a file that it also uses by statements.
identification division.
program-id. own-fcd-test.
environment division.
input-output section.
file-control.
    select f assign "data" organization indexed record key f-key file status fs.
data division.
file section.
fd f.
01 f-rec. 05 f-key pic xx. 05 pic x(4).
working-storage section.
01 fs pic xx.
01 operation pic xx.
01 file-name pic x(4) value "data".
01 buffer pic x(6).
01 key-block.
   05 pic xx comp-x value 40.
   05 pic x(4) value low-values.
   05 key-count pic xx comp-x value 1.
   05 pic x(6) value low-values.
   05 part-count pic xx comp-x value 1.
   05 parts-at pic xx comp-x value 30.
   05 pic x(14) value low-values.
   05 part-offset pic x(4) comp-x value 0.
   05 part-length pic x(4) comp-x value 2.
01 fcd.
>>source fixed
       copy xfhfcd3.
       >>source free
procedure division.
    open output f write f-rec from "01old" close f
    move low-values to fcd
    move length of fcd to fcd-length
    move 1 to fcd-version move 2 to fcd-organization
    move 8 to fcd-access-mode move 128 to fcd-open-mode move 4 to fcd-name-length
    move 6 to fcd-min-rec-length fcd-max-rec-length fcd-current-rec-len
    set fcd-filename-address to address of file-name
    set fcd-record-address to address of buffer
    set fcd-key-def-address to address of key-block
    move x"FA02" to operation perform ask
    move "02new" to buffer move x"FAF3" to operation perform ask 2 times
    move "01" to buffer move x"FAF6" to operation perform ask
    move x"FAF5" to operation perform ask 2 times
    move x"FA80" to operation perform ask
    open input f
    perform 3 times read f display fs " " f-rec end-perform
    close f
    display "done"
    stop run returning 0.

ask.
    call "EXTFH" using operation fcd
    display fcd-file-status " " buffer.
