*> The END-OF-PAGE phrase, in a report of an indexed file.
identification division.
program-id. end-of-page-test.
environment division.
input-output section.
file-control.
    select d assign "data" organization indexed record key d-rec.
    select p assign "report" organization line sequential.
data division.
file section.
fd d.
01 d-rec pic 9.
fd p linage 5 footing 4 top 1 bottom 1.
01 p-rec pic x(10).
procedure division.
    open output d p
    perform varying d-rec from 1 by 1 until d-rec > 7
        write d-rec
        write p-rec from d-rec after advancing 1 line
            at end-of-page display "end of page " linage-counter
            not at end-of-page display "in page " linage-counter
        end-write
    end-perform
    close d p
    display "done"
    stop run.
