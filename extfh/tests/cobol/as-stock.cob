*> The last exception, a missing folder, and an FD of another length than the records.
identification division.
program-id. as-stock-test.
environment division.
input-output section.
file-control.
    select f assign "data" organization indexed access dynamic record key f-key file status fs.
    select optional o assign "absent" organization indexed record key o-rec file status fs.
    select lost assign "nowhere/data" organization indexed record key lost-rec file status fs.
    select longer assign "data" organization indexed access dynamic record key longer-key file status fs.
    select shorter assign "data" organization indexed record key shorter-rec file status fs.
data division.
file section.
fd f.
01 f-rec. 05 f-key pic xx. 05 pic x(4).
fd o.
01 o-rec pic xx.
fd lost.
01 lost-rec pic xx.
fd longer.
01 longer-rec. 05 longer-key pic xx. 05 pic x(8).
fd shorter.
01 shorter-rec pic xx.
working-storage section.
01 fs pic xx.
procedure division.
    open input f perform show
    open output f perform show
    write f-rec from "01abcd" write f-rec perform show
    close f perform show
    open input o perform show
    read o perform show
    close o close o perform show
    open output lost perform show
    open input shorter perform show
    open i-o longer perform show
    move all "." to longer-rec read longer next display fs " " longer-rec
    rewrite longer-rec from "01efgh" perform show
    close longer
    open input f read f next display fs " " f-rec close f
    display "done"
    stop run.

show.
    display fs " [" function trim(function exception-status) "] " function exception-file.
