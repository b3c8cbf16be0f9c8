# Cases of ../sharing for ISAM_TRANSACTIONS. Each teller has the files a and b.

open_bank() {
    printf '%s\n' output write-a=01+00000100 write-b=01+00000000 close | "$work/teller/clerk" >/dev/null
    export ISAM_TRANSACTIONS=1
    for teller; do start "$teller" teller; ask "$teller" i-o 00; done
}

balances() { { isam scan a; isam scan b; } 2>/dev/null | xargs; }
unchanged() { expect '01+00000100 01+00000000' balances; }
moved() { expect '01+00000070 01+00000030' balances; }
move_30() { ask "$1" rewrite-a=01+00000070 00; ask "$1" rewrite-b=01+00000030 00; }

ends_with() {
    echo "$2" >&"${requests[$1]}"
    expect_exit "$3" wait "${pid[$1]}"
    unset "pid[$1]"
}

case_commit_shows_all_changes_at_once() {
    open_bank x y
    move_30 x
    ask x read-a=01 '01+00000070 00'; ask y read-a=01 '01+00000100 00'
    unchanged
    ask x commit ok
    moved
    ask y read-a=01 '01+00000070 00'
}

case_rollback_undoes_them_and_the_program_reads_on() {
    open_bank x
    move_30 x; ask x write-a=00+00000001 00; ask x read-a=00 '00+00000001 00'; ask x delete-a=01 00
    ask x rollback ok
    ask x next-a '01+00000100 00'
    ask x commit ok
    unchanged
}

case_without_the_setting_rollback_undoes_nothing() {
    open_bank
    ISAM_TRANSACTIONS=0 start x teller
    ask x i-o 00; move_30 x; ask x rollback ok
    moved
}

case_close_neither_commits_nor_undoes() {
    open_bank x
    move_30 x; ask x close 00
    unchanged
    ask x copy no
    ask x i-o 00; ask x read-a=01 '01+00000070 00'; ask x close 00; ask x commit ok
    moved
    ask x copy ok
}

case_two_files_of_one_name_share_the_unit() {
    open_bank x
    ask x rewrite-a=01+00000001 00; ask x same=01+00000070 00; ask x rewrite-b=01+00000030 00
    ask x commit ok
    moved
}

case_open_output_is_undone_too_and_then_lets_others_in() {
    open_bank x
    ask x close 00; ask x output 00; ask x write-a=05+00000005 00; ask x close 00
    ask x i-o 00; ask x rollback ok
    unchanged
    ask x close 00; ask x output 00; ask x write-a=05+00000005 00; ask x close 00; ask x commit ok
    expect 05+00000005 balances
}

case_stop_run_commits() { open_bank x; move_30 x; stop x; moved; }
case_the_main_programs_end_commits_whatever_its_code() { open_bank x; move_30 x; ends_with x goback 4; moved; }
case_a_kill_undoes() { open_bank x; move_30 x; kill_clerk x; unchanged; }
case_a_signal_undoes() { open_bank x; move_30 x; kill -TERM "${pid[x]}"; wait "${pid[x]}" || unset 'pid[x]'; unchanged; }

case_a_runtime_error_undoes_and_says_so() {
    open_bank x 2>said
    move_30 x; ends_with x error 1
    unchanged
    grep -q 'since the last COMMIT are undone' said
}

case_so_does_one_whose_error_procedure_stops_the_run() {
    open_bank x
    ask x catch ok; move_30 x; ends_with x error 1
    unchanged
}

case_so_does_one_whose_exit_procedure_stops_the_run() {
    open_bank x
    ask x at-exit=stop-once ok; move_30 x; ends_with x error 1
    unchanged
}

case_an_exit_procedure_is_part_of_the_unit() {
    open_bank x
    ask x at-exit=undo ok; move_30 x; stop x
    unchanged
}

case_a_refused_change_keeps_nobody_waiting() {
    open_bank x y
    ask x lock-a=01 00; ask y rewrite-a=01+00000001 51
    move_30 x; ask x commit ok
    moved
}

case_trying_a_record_again_finds_a_deadlock_and_stop_run_then_fails() {
    local answer=51 other
    open_bank x y
    ask x lock-a=01 00; ask y write-b=02+00000002 00
    echo rewrite-b=01+00000000 >&"${requests[x]}"
    sleep 0.3
    for _ in {1..500}; do
        echo lock-a=01 >&"${requests[y]}"
        read -r -t 60 -u "${answers[y]}" answer
        [ "$answer" = 51 ] || break
    done
    case $answer in
        52) ends_with y stop 1; read -r -t 60 -u "${answers[x]}" other; [ "$other" = 00 ] ;;
        *) read -r -t 60 -u "${answers[x]}" other; [ "$answer$other" = 0052 ]; ask y rollback ok; ends_with x stop 1 ;;
    esac
    unchanged
}

case_an_exclusive_open_must_follow_a_commit() {
    open_bank x
    move_30 x; ask x close 00; ask x exclusive 61; ask x commit ok; ask x exclusive 00
}

case_a_sort_reads_locked_records_and_stops_at_a_locked_file() {
    open_bank
    unset ISAM_TRANSACTIONS
    start x teller; start y teller 2>said
    ask x no-other 00; ends_with y sort 1; stop x
    grep -q 'status 61 in a SORT' said
    unchanged
    start z automatic; ask z i-o 00; ask z 'read 02' '00 02:B2:tan'
    sort_only "${plain[@]}"
}

case_a_module_under_cobcrun_commits_and_rolls_back() {
    open_bank
    cobc -m -free -fcallfh=isam_extfh "$root/extfh/tests/processes/teller.cob" "${plain[@]}"
    printf '%s\n' i-o delete-a=01 rollback rewrite-a=01+00000070 rewrite-b=01+00000030 goback >requests
    expect_exit 4 cobcrun teller <requests
    moved
}

case_a_deadlock_undoes_one_program_until_its_rollback() {
    local first second
    open_bank x y
    ask x rewrite-a=01+00000070 00; ask y rewrite-b=01+00000030 00
    echo rewrite-b=01+00000030 >&"${requests[x]}"
    echo rewrite-a=01+00000070 >&"${requests[y]}"
    read -r -t 60 -u "${answers[x]}" first; read -r -t 60 -u "${answers[y]}" second
    case $first$second in 0052) set -- x y ;; 5200) set -- y x ;; *) fail "got $first and $second" ;; esac
    ask "$2" write-a=09+00000009 52
    ask "$1" commit ok
    ask "$2" rollback ok; ask "$2" delete-a=09 23; ask "$2" commit ok
    moved
}

case_money_keeps_its_total_through_kills() {
    local round teller
    open_bank
    RANDOM=1
    for round in {1..40}; do
        for teller in x y; do
            "$work/teller/clerk" <<<$'i-o\ntransfers' >>"$teller.out" 2>>errors &
            pid[$teller]=$!
        done
        for teller in x y; do sleep "0.0$((RANDOM % 50 + 30))"; kill_clerk "$teller"; done
        expect 100 sh -c '{ isam scan a; isam scan b; } 2>/dev/null | awk "{ sum += substr(\$0, 3) } END { print sum }"'
    done
    (($(cat x.out y.out | wc -l) > 2 * 40))
    if grep '' errors; then exit 1; fi
}

case_open_with_lock_and_sharing_with_no_other_keep_others_out() {
    open_bank
    unset ISAM_TRANSACTIONS
    for verb in exclusive no-other; do
        start "$verb" teller; ask "$verb" "$verb" 00
        expect_exit 4 isam put a 02+00000000 --wait 0
        stop "$verb"
    done
}
