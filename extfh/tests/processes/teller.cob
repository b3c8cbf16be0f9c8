*> Runs one statement for each line of input, "VERB FILE [RECORD]", on the files a and b, and answers
*> with the status. "transfers" moves money between them for ever, and shows the count after each COMMIT.
identification division.
program-id. teller.
environment division.
input-output section.
file-control.
    select a assign "a" organization indexed access dynamic record key a-key lock mode manual file status fs.
    select b assign "b" organization indexed access dynamic record key b-key lock mode manual file status fs.
    select twin assign "a" organization indexed access dynamic record key twin-key file status fs.
    select sorting assign "sorting".
data division.
file section.
sd sorting.
01 sorting-rec pic x(11).
fd a.
01 a-rec. 05 a-key pic xx. 05 a-balance pic s9(8) sign leading separate.
fd b.
01 b-rec. 05 b-key pic xx. 05 b-balance pic s9(8) sign leading separate.
fd twin.
01 twin-rec. 05 twin-key pic xx. 05 pic x(9).
working-storage section.
01 fs pic xx.
01 request pic x(40).
01 verb pic x(20).
01 given pic x(11).
01 amount pic 99.
01 transfers pic 9(9) value 0.
01 handler usage procedure-pointer.
procedure division.
    perform forever
        move spaces to request given
        accept request
        if request = spaces or "stop" stop run returning 0 end-if
        unstring request delimited by "=" into verb given
        move "ok" to fs
        perform obey
        display fs
    end-perform.

obey.
    evaluate verb
        when "output"     open output a b
        when "i-o"        open i-o a b
        when "close"      close a b
        when "exclusive"  open i-o a with lock
        when "no-other"   open i-o sharing with no other a
        when "write-a"    write a-rec from given
        when "write-b"    write b-rec from given
        when "rewrite-a"  rewrite a-rec from given
        when "rewrite-b"  rewrite b-rec from given
        when "delete-a"   move given to a-rec delete a
        when "read-a"     move given to a-rec read a key a-key display a-rec " " no advancing
        when "next-a"     read a next display a-rec " " no advancing
        when "same"       open i-o twin rewrite twin-rec from given close twin
        when "copy"       call "CBL_COPY_FILE" using "a" "copy" if return-code not = 0 move "no" to fs end-if
        when "commit"     commit
        when "rollback"   rollback
        when "goback"     goback returning 4
        when "error"      call "no-such-program"
        when "catch"      set handler to entry "on-error" call "CBL_ERROR_PROC" using x"00" handler
        when "at-exit"    set handler to entry given call "CBL_EXIT_PROC" using x"00" handler
        when "lock-a"     move given to a-rec read a with lock key a-key
        when "sort"       sort sorting ascending sorting-rec using a giving b
        when "transfers"  perform transfer forever
    end-evaluate.

transfer.
    compute amount = function mod(transfers * 7, 90) + 1
    move "01" to a-key b-key
    read a with wait key a-key perform check
    subtract amount from a-balance rewrite a-rec perform check
    read b with wait key b-key perform check
    add amount to b-balance rewrite b-rec perform check
    add 1 to transfers
    if function mod(transfers, 5) = 0 rollback else commit display transfers end-if.

check.
    if fs not = "00" display "status " fs upon syserr stop run returning 3 end-if.
end program teller.

identification division.
program-id. on-error.
procedure division.
    stop run returning 1.
end program on-error.

identification division.
program-id. undo.
procedure division.
    rollback goback.
end program undo.

identification division.
program-id. stop-once recursive.
data division.
working-storage section.
01 calls pic 9 value 0.
procedure division.
    add 1 to calls
    if calls = 1 stop run returning 1 end-if
    goback.
end program stop-once.
