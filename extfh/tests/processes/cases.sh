# The cases of ../sharing. Each starts in a folder of its own, where `isam load` has made `staff`
# with alternate keys whose names are not the program's.

case_exclusive_keeps_others_out_until_close() {
    start a exclusive; start b manual
    ask a i-o 00
    ask b input 61; ask b i-o 61; ask b output 61
    expect_exit 4 isam put staff 04:D4:red --wait 0
    ask a 'read 01' '00 01:A1:red'
    ask a close 00
    ask b i-o 00
}

case_exclusive_is_refused_while_another_has_the_file() {
    start a manual; start b exclusive
    ask a input 00; ask b i-o 61
    ask a close 00; ask b i-o 00
}

case_output_does_not_empty_a_file_in_use() {
    start a manual; start b manual
    ask a input 00; ask b output 61
    ask a 'read 01' '00 01:A1:red'
    expect_records 01:A1:red 02:B2:tan 03:C3:red
}

case_readers_share_without_a_lock_mode() {
    start a plain; start b plain
    ask a input 00; ask b input 00
    ask a 'read 01' '00 01:A1:red'; ask b 'read 01' '00 01:A1:red'
}

case_automatic_locks_the_record_last_read() {
    both_open automatic
    ask a 'read 01' '00 01:A1:red'
    ask b 'read 01' 51; ask b 'read-badge A1' 51
    ask b 'rewrite 01:A1:sky' 51; ask b 'delete 01' 51
    ask a 'read 02' '00 02:B2:tan'
    ask b 'read 01' '00 01:A1:red'; ask b 'read 02' 51
}

case_automatic_lets_go_at_rewrite_delete_and_close() {
    both_open automatic
    ask a 'read 01' '00 01:A1:red'; ask a 'rewrite 01:A1:sky' 00
    ask b 'read 01' '00 01:A1:sky'
    ask a 'read 02' '00 02:B2:tan'; ask a 'delete 02' 00
    ask b 'write 02:B2:ash' 00
    ask a 'read 03' '00 03:C3:red'; ask a close 00
    ask b 'read 03' '00 03:C3:red'
}

case_a_file_open_for_input_takes_no_locks() {
    start a automatic; start b automatic
    ask a input 00; ask b i-o 00
    ask a 'read 01' '00 01:A1:red'
    ask b 'rewrite 01:A1:sky' 00
    ask a 'read 01' '00 01:A1:sky'
}

case_input_minds_the_locks_of_others() {
    start a automatic; start b plain
    ask a i-o 00; ask b input 00
    ask a 'read 01' '00 01:A1:red'; ask b 'read 01' 51
}

case_read_next_tries_a_locked_record_again() {
    both_open automatic
    ask a 'read 02' '00 02:B2:tan'
    ask b read-next '00 01:A1:red'; ask b read-next 51
    ask a 'rewrite 02:B2:sky' 00
    ask b read-next '00 02:B2:sky'
}

case_manual_locks_only_on_request() {
    both_open manual
    ask a 'read 01' '00 01:A1:red'; ask a 'read-no-lock 02' '00 02:B2:tan'
    ask b 'read-lock 02' '00 02:B2:tan'; ask b 'read-lock 01' '00 01:A1:red'
    ask a 'read-lock 01' 51; ask a 'rewrite 01:A1:sky' 51; ask a 'delete 01' 51
    ask a 'read 01' 51; ask a 'read-no-lock 01' 51; ask a 'read-ignoring 01' '00 01:A1:red'
    expect_exit 4 isam delete staff 01 --wait 0
    expect_records 01:A1:red 02:B2:tan 03:C3:red
}

case_manual_holds_one_lock_at_a_time() {
    both_open manual
    ask a 'read-lock 01' '00 01:A1:red'; ask a read-next-lock '00 02:B2:tan'
    ask b 'read-lock 02' 51; ask b 'read-lock 01' '00 01:A1:red'
}

case_multiple_locks_outlast_a_rewrite() {
    hold_two_locks
    ask a 'rewrite 01:A1:sky' 00
    ask b 'read-lock 01' 51; ask b 'read-lock 03' '00 03:C3:red'
}

case_close_lets_go() { hold_two_locks; ask a close 00; take_both_locks; }
case_unlock_lets_go() { hold_two_locks; ask a unlock 00; take_both_locks; }
case_commit_lets_go() { hold_two_locks; ask a commit ok; take_both_locks; }
case_rollback_lets_go() { hold_two_locks; ask a rollback ok; take_both_locks; }
case_stop_run_lets_go() { hold_two_locks; stop a; take_both_locks; }

case_a_killed_holder_leaves_its_writes_and_no_locks() {
    hold_two_locks
    ask a 'write 04:D4:sky' 00
    kill_clerk a
    take_both_locks
    ask b 'read 04' '00 04:D4:sky'
}

case_a_killed_exclusive_holder_leaves_its_writes_and_the_file_free() {
    start a exclusive; start b exclusive
    ask a i-o 00; ask a 'write 04:D4:sky' 00; ask b i-o 61
    kill_clerk a
    ask b i-o 00; ask b 'read 04' '00 04:D4:sky'
}

case_unique_keys_hold_between_processes() {
    both_open manual
    ask a 'write 04:D4:sky' 00
    ask b 'write 04:E5:ash' 22; ask b 'write 05:D4:ash' 22; ask b 'write 05:E5:sky' 02
}

case_delete_file_removes_the_dataset() {
    start a plain
    ask a input 00; ask a delete-file 41; ask a close 00
    ask a delete-file 00
    expect '' find . -name 'staff*'
    ask a delete-file 35; ask a input 35
}

case_delete_file_needs_no_open_before_it() {
    start a plain
    ask a delete-file 00; ask a input 35
}

case_delete_file_spares_a_file_in_use() {
    start a manual; start b manual
    ask a i-o 00; ask b delete-file 61
    expect_records 01:A1:red 02:B2:tan 03:C3:red
}

case_the_command_reads_what_cobol_wrote() {
    rm staff.D staff.I
    start a plain
    ask a output 00
    ask a 'write 09:A1:red' 00; ask a 'write 07:C3:red' 02; ask a 'write 08:B2:tan' 00
    stop a
    expect_records 07:C3:red 08:B2:tan 09:A1:red
}

case_cobol_reads_and_updates_what_the_command_loaded() {
    start a plain
    ask a i-o 00
    ask a 'read-badge B2' '00 02:B2:tan'; ask a read-next '00 03:C3:red'
    ask a 'read-team red' '02 01:A1:red'; ask a read-next '00 03:C3:red'
    ask a 'rewrite 01:A1:tan' 02; ask a close 00
    expect $'02:B2:tan\n01:A1:tan' isam get staff tan --by colour
}

case_alternate_keys_match_in_any_order() {
    load_staff --fixed 9 --key 1:2 --alt badge=7:3,dups --alt team=4:2
    start a plain
    ask a input 00
    ask a 'read-badge B2' '00 02:B2:tan'; ask a 'read-team tan' '00 02:B2:tan'
}

case_a_dataset_of_another_shape_is_refused() {
    start a plain
    load_staff --fixed 9 --key 1:3 --alt pass=4:2 --alt colour=7:3,dups; ask a input 39
    load_staff --fixed 10 --key 1:2 --alt pass=4:2 --alt colour=7:3,dups; ask a input 39
    load_staff --fixed 9 --key 1:2 --alt pass=4:2; ask a input 39
}

case_berkeley_db_data_does_not_pass_for_an_absent_file() {
    rm staff.D staff.I
    cobc -x -I "$work/plain" -o stock "$root/extfh/tests/processes/clerk.cob"
    expect $'00\n00\n00' ./stock <<<$'output\nwrite 01:A1:red\nclose\nstop'
    start a plain
    ask a input 39; ask a i-o 39
}

case_the_static_library_shares_with_the_dynamic_one() {
    expect_exit 1 grep -q libisam_extfh <(ldd "$work/static/clerk")
    start a static; start b multiple
    ask a i-o 00; ask b i-o 00
    ask a 'read-lock 01' '00 01:A1:red'; ask b 'read-lock 01' 51
    ask a unlock 00; ask b 'read-lock 01' '00 01:A1:red'
    ask a 'write 04:D4:sky' 00
    stop a
    expect_records 01:A1:red 02:B2:tan 03:C3:red 04:D4:sky
}

case_locks_work_with_the_library_linked_after_libcob() {
    both_open after-libcob
    ask a 'read 01' '00 01:A1:red'; ask b 'read 01' 51
    ask a 'rewrite 01:A1:sky' 00; ask b 'read 01' '00 01:A1:sky'
    stop b
    ask a 'read 01' '00 01:A1:sky'
}

case_a_program_that_only_sorts_keeps_the_shared_library() { sort_only "${dynamic[@]}"; }
case_a_program_that_only_sorts_keeps_the_static_library() { sort_only "${static[@]}"; }

sort_only() {
    cobc -x -fcallfh=isam_extfh "$root/extfh/tests/processes/sort-only.cob" "$@"
    ./sort-only
    expect 03:C3:red02:B2:tan01:A1:red cat sorted
}

both_open() {
    start a "$1"; start b "$1"
    ask a i-o 00; ask b i-o 00
}

hold_two_locks() {
    both_open multiple
    ask a 'read-lock 01' '00 01:A1:red'; ask a 'read-lock 02' '00 02:B2:tan'
    ask b 'read-lock 01' 51; ask b 'read-lock 02' 51
}

take_both_locks() {
    ask b 'read-lock 01' '00 01:A1:red'; ask b 'read-lock 02' '00 02:B2:tan'
}

case_short_runs_get_space_back_whether_or_not_they_close() {
    # Each run writes 12 MB.
    for ending in close stop; do
        { echo i-o; seq 600000 | sed 's/.*/rewrite 01:A1:red/'; echo $ending; } | "$work/exclusive/clerk" >/dev/null
    done
    (($(stat -c %s staff.D) < 12000000)) || fail "staff.D has $(stat -c %s staff.D) bytes"
    expect_records 01:A1:red 02:B2:tan 03:C3:red
}
