*> USE procedures and the INVALID KEY and AT END phrases, with and without FILE STATUS.
identification division.
program-id. declaratives-test.
environment division.
input-output section.
file-control.
    select d assign "named" organization indexed access dynamic
        copy "keys.cpy" replacing leading ==keyed== by ==d==.
        file status fs.
    select s assign "by-mode" organization indexed access sequential
        copy "keys.cpy" replacing leading ==keyed== by ==s==.
        file status fs.
    select n assign "no-status" organization indexed access dynamic
        record key n-key.
data division.
file section.
fd d.
01 d-rec.
    copy "fields.cpy" replacing leading ==file== by ==d==.
fd s.
01 s-rec.
    copy "fields.cpy" replacing leading ==file== by ==s==.
fd n.
01 n-rec.
    copy "fields.cpy" replacing leading ==file== by ==n==.
working-storage section.
01 fs pic xx.
01 copy-of pic x(14) value all "*".
procedure division.
declaratives.
on-file section.
    use after standard error procedure on d n.
    display "use file " fs " " function trim(function exception-status).
on-input section.
    use after standard error procedure on input.
    display "use input " fs.
on-output section.
    use after standard error procedure on output.
    display "use output " fs.
on-i-o section.
    use after standard error procedure on i-o.
    display "use i-o " fs.
on-extend section.
    use after standard error procedure on extend.
    display "use extend " fs.
end declaratives.
main section.
    open input d
    open input s
    open i-o s
    open extend s
    copy "load.cpy" replacing leading ==loaded== by ==d==.
    open i-o d
    move "K11" to d-key
    read d
    read d into copy-of invalid key display "invalid " copy-of
        not invalid key display "valid" end-read
    move "K10" to d-key
    read d into copy-of invalid key display "invalid"
        not invalid key display "valid " copy-of end-read
    write d-rec
    write d-rec invalid key display "invalid write " fs end-write
    write d-rec from "K60U60G1ffff" not invalid key display "valid write " fs end-write
    start d last
    read d next into copy-of not at end display "last " copy-of end-read
    read d next at end display "at end" end-read
    read d next at end display "at end again" end-read
    close d
    close d
    read d invalid key display "invalid, closed" end-read
    open output s
    write s-rec from "K20U20G1aaaa"
    write s-rec from "K10U10G1aaaa"
    read s at end display "at end" end-read
    close s
    open extend s read s close s
    open i-o s delete s close s
    open input s read s read s write s-rec close s
    close s
    open input n
    copy "load.cpy" replacing leading ==loaded== by ==n==.
    open input n
    read n next display n-rec
    move "K11" to n-key read n
    read n invalid key display "invalid, no status" end-read
    close n
    display "done"
    stop run.
