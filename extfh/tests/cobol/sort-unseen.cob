*> With the handler linked last, GIVING writes a Berkeley DB file. The dataset must not pass for its result.
identification division.
program-id. sort-unseen-test.
environment division.
input-output section.
file-control.
    select d assign "data" organization indexed record key d-rec file status fs.
    select w assign "work".
data division.
file section.
fd d.
01 d-rec pic xxx.
sd w.
01 w-rec pic xxx.
working-storage section.
01 fs pic xx.
procedure division.
    open output d write d-rec from "old" close d
    sort w ascending w-rec input procedure supply giving d
    open input d
    display "open: " fs
    read d not at end display d-rec end-read
    close d
    display "done"
    stop run.

supply.
    release w-rec from "new".
