*> Files shared between programs (EXTERNAL, GLOBAL, by name), and CANCEL of a program with an open file.
identification division.
program-id. programs-test.
environment division.
input-output section.
file-control.
    select e assign "external" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==e==.
        file status fs.
    select g assign "global" organization indexed access dynamic
        record key g-key
        alternate key g-unique
        alternate key g-group with duplicates.
    select d assign "cancelled" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd e external.
01 e-rec.
    copy "fields.cpy" replacing leading ==file== by ==e==.
fd g global.
01 g-rec.
    copy "fields.cpy" replacing leading ==file== by ==g==.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx external.
procedure division.
    copy "load.cpy" replacing leading ==loaded== by ==e==.
    open i-o e
    read e next
    display "caller: " fs " " e-rec
    call "external-reader"
    read e next
    display "caller: " fs " " e-rec
    close e
    copy "load.cpy" replacing leading ==loaded== by ==g==.
    open input g
    read g next
    call "global-reader"
    read g next
    display "container: " g-rec
    close g
    call "appender" using "K10U10G1aaaa"
    call "appender" using "K20U20G2bbbb"
    cancel "appender"
    call "appender" using "K30U30G3cccc"
    cancel "appender"
    open i-o d
    display "after cancel: " fs
    perform list-rest
    close d
    display "done"
    stop run.

list-rest.
    perform with test after until fs(1:1) not = "0"
        read d next not at end display "  " d-rec end-read
    end-perform
    display "  end: " fs.
identification division.
program-id. global-reader.
procedure division.
    read g next
    display "contained: " g-rec
    goback.
end program global-reader.
end program programs-test.

identification division.
program-id. external-reader.
environment division.
input-output section.
file-control.
    select e assign "external" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==e==.
        file status fs.
data division.
file section.
fd e external.
01 e-rec.
    copy "fields.cpy" replacing leading ==file== by ==e==.
working-storage section.
01 fs pic xx external.
procedure division.
    read e next
    display "called: " fs " " e-rec
    goback.
end program external-reader.

identification division.
program-id. appender.
environment division.
input-output section.
file-control.
    select optional d assign "cancelled" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
working-storage section.
01 fs pic xx.
linkage section.
01 given pic x(12).
procedure division using given.
    open i-o d
    display "appender open: " fs
    write d-rec from given
    display "appender write: " fs
    goback.
end program appender.
