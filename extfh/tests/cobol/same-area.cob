*> Files that share a record area.
identification division.
program-id. same-area-test.
environment division.
input-output section.
file-control.
    select a assign "first" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==a==.
        file status fs.
    select b assign "second" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==b==.
        file status fs.
    select c assign "third" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==c==.
        file status fs.
    select e assign "fourth" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==e==.
        file status fs.
i-o-control.
    same record area for a b
    same area for c e.
data division.
file section.
fd a.
01 a-rec.
    copy "fields.cpy" replacing leading ==file== by ==a==.
fd b.
01 b-rec.
    copy "fields.cpy" replacing leading ==file== by ==b==.
fd c.
01 c-rec.
    copy "fields.cpy" replacing leading ==file== by ==c==.
fd e.
01 e-rec.
    copy "fields.cpy" replacing leading ==file== by ==e==.
working-storage section.
01 fs pic xx.
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==a==.
    open input a output b
    perform 5 times
        read a next
        write b-rec
        display "copied: " fs " " b-rec
    end-perform
    close a b
    open input b
    read b
    display "seen through the other record: " fs " " a-rec
    close b
    copy "load.cpy" replacing leading ==loaded== by ==c==.
    open output e write e-rec from "K77U77G7same" close e
    open input c read c next
    display "same area, first: " fs " " c-rec
    close c
    open input e read e next
    display "same area, second: " fs " " e-rec
    close e
    display "done"
    stop run.
