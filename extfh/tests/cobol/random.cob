*> A seeded run of 120,000 random file statements, printing every status and record.
*> It keeps clear of the differences that the other programs pin: it prints 02 as 00 after a
*> READ, has no START <= on a partial key, and after a failure sets the position before it reads on.
identification division.
program-id. random-test.
environment division.
input-output section.
file-control.
    select d assign "random" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    05 d-step pic 9(6).
    05 d-key.
        10 d-key-head pic xx.
        10 filler pic x.
    05 d-unique.
        10 d-unique-head pic xxx.
        10 filler pic x.
    05 d-group.
        10 d-group-head pic x.
        10 filler pic x.
working-storage section.
01 fs pic xx.
01 seed pic 9(18) comp-5 value 20240229.
01 bound pic 9(4) comp-5.
01 drawn pic 9(4).
01 step pic 9(6).
01 relation pic 9.
01 verb pic x(12).
01 position-state pic x value "n".
    88 positioned value "y" false "n".
procedure division.
    open output d close d open i-o d
    perform varying step from 1 by 1 until step > 120000
        perform make-record
        move 1000 to bound perform draw
        evaluate true
            when drawn < 200 perform write-one
            when drawn < 300 perform rewrite-one
            when drawn < 400 perform delete-one
            when drawn < 500 perform read-by-key
            when drawn < 650 or not positioned perform start-one
            when drawn < 840 perform read-next
            when drawn < 999 perform read-previous
            when other perform reopen
        end-evaluate
    end-perform
    move low-values to d-rec start d key >= d-key perform list-rest
    move low-values to d-rec start d key >= d-unique perform list-rest
    move low-values to d-rec start d key >= d-group perform list-rest
    close d
    display "done"
    stop run.

draw.
    compute seed = function mod(seed * 48271, 2147483647)
    compute drawn = function mod(seed, bound).

make-record.
    move step to d-step
    move 600 to bound perform draw move drawn(2:) to d-key
    move 2000 to bound perform draw move drawn to d-unique
    move 60 to bound perform draw move drawn(3:) to d-group.

write-one.
    write d-rec
    display "write " d-rec " " fs.

rewrite-one.
    rewrite d-rec
    display "rewrite " d-rec " " fs.

delete-one.
    delete d
    display "delete " d-key " " fs.

read-by-key.
    move 3 to bound perform draw
    evaluate drawn
        when 0 read d key d-key move "read prime" to verb
        when 1 read d key d-unique move "read unique" to verb
        when 2 read d key d-group move "read group" to verb
    end-evaluate
    perform show-read.

read-next.
    read d next
    move "next" to verb perform show-read.

read-previous.
    read d previous
    move "previous" to verb perform show-read.

show-read.
    if fs(1:1) = "0"
        set positioned to true
        display verb d-rec
    else
        set positioned to false
        display verb fs
    end-if.

start-one.
    move 5 to bound perform draw move drawn to relation
    move 61 to bound perform draw
    if relation = 4 and (drawn(3:1) = "1" or "3" or "5") move 3 to relation end-if
    evaluate drawn
        when 0 thru 9 copy "start.cpy" replacing ==operand== by ==d-key==.
        when 10 thru 19 copy "start.cpy" replacing ==operand== by ==d-key-head==.
        when 20 thru 29 copy "start.cpy" replacing ==operand== by ==d-unique==.
        when 30 thru 39 copy "start.cpy" replacing ==operand== by ==d-unique-head==.
        when 40 thru 49 copy "start.cpy" replacing ==operand== by ==d-group==.
        when 50 thru 59 copy "start.cpy" replacing ==operand== by ==d-group-head==.
        when other if relation < 2 start d first else start d last end-if
    end-evaluate
    display "start " drawn " " relation " " d-rec " " fs
    evaluate true
        when fs not = "00" set positioned to false
        when function mod(step, 2) = 0 perform read-next
        when other perform read-previous
    end-evaluate.

reopen.
    close d open i-o d
    display "reopen " fs
    perform read-next.

list-rest.
    perform read-next with test after until not positioned.
