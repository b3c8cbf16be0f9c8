# Cases of ../sharing: ways of linking, other versions, and what a dataset keeps.

cobol_text() { printf 'identification division. program-id. %s.\n%s\n' "$1" "$2" >"$1.cob"; }

case_a_program_that_only_sorts_keeps_a_library_that_is_named_last() { sort_only "${plain[@]}"; }

case_modules_need_nothing_of_cobcrun() {
    cobc -m -fcallfh=isam_extfh "$root/extfh/tests/processes/sort-only.cob" "${dynamic[@]}"
    cobcrun sort-only
    expect 03:C3:red02:B2:tan01:A1:red cat sorted
}

case_a_module_that_is_loaded_later_finds_the_dataset() {
    cobol_text first 'procedure division. call "later" cancel "later" call "later" stop run.'
    cobol_text later 'data division. working-storage section. 01 details pic x(16). procedure division.
        call "CBL_CHECK_FILE_EXIST" using "staff" details if return-code = 0 display "found" end-if goback.'
    cobc -m -free first.cob "${dynamic[@]}"
    cobc -m -free later.cob
    COB_PHYSICAL_CANCEL=1 expect $'found\nfound' cobcrun first
}

case_a_module_that_ran_without_the_library_is_reported() {
    cobol_text blind 'data division. working-storage section. 01 details pic x(16). procedure division.
        call "CBL_CHECK_FILE_EXIST" using "staff" details call "later" stop run returning 0.'
    cobol_text later 'procedure division. goback.'
    cobc -m -free later.cob "${dynamic[@]}"
    cobc -m -free blind.cob
    cobcrun blind 2>said
    grep -q 'linked without the handler' said
    cobc -m -free blind.cob "${dynamic[@]}"
    expect '' sh -c '"$0" blind 2>&1' "$(dirname "$COBC")/cobcrun"
}

case_a_program_without_the_flag_keeps_its_berkeley_db_file_if_the_library_is_last() {
    cobol_text old 'environment division. input-output section. file-control.
        select f assign "legacy" organization indexed record key r. data division. file section.
        fd f. 01 r pic xx. procedure division. open output f write r from "01" close f
        open input f read f display r close f stop run.'
    cobc -x -free old.cob "${plain[@]}"
    expect 01 ./old
    [ -f legacy ] && [ ! -e legacy.D ]
}

case_another_version_is_refused_by_name() {
    echo 'const char *libcob_version(void) { return "4.0-early"; }' | cc -shared -fPIC -o other.so -x c -
    LD_PRELOAD=$PWD/other.so expect_exit 91 "$work/after-libcob/clerk" <<<output 2>said
    grep -q '3.1 or 3.2, but the program runs on 4.0-early' said
    expect_records 01:A1:red 02:B2:tan 03:C3:red
}

case_start_takes_figurative_constants_on_keys_that_sort_by_value() {
    printf '       01 R.\n          05 P PIC S9(3) COMP-3.\n          05 B PIC S9(4) COMP.\n' >r.cpy
    isam create numbers --copybook r.cpy --key P --alt b=B
    cobc -x -free -fcallfh=isam_extfh -o program "$root/extfh/tests/processes/numbers.cob" "${plain[@]}"
    expect '-2 -2 -2 7 7 23 23 23' sh -c './program | xargs'
}

case_output_keeps_the_copybook_and_the_keys_that_fit() {
    printf '       01 R.\n          05 K PIC XX.\n          05 REST PIC X(7).\n' >r.cpy
    load_staff --copybook r.cpy --key K --alt alt1=REST,dups --alt pass=4:2,dups --alt colour=7:3,dups
    start a plain
    ask a output 00; ask a 'write 07:G7:sky' 00; ask a 'write 08:G7:sky' 22; ask a close 00
    expect '{"K":"07","REST":":G7:sky"}' isam get staff :G7:sky --by alt1 --format jsonl
    expect 07:G7:sky isam get staff sky --by colour
}

case_a_key_that_differs_in_duplicates_is_named() {
    load_staff --fixed 9 --key 1:2 --alt pass=4:2,dups --alt colour=7:3,dups
    expect 39 "$work/plain/clerk" <<<input 2>said
    grep -q 'key pass differs .* in DUPLICATES' said
}

case_a_setting_gives_00_for_02() {
    start a plain; ISAM_STOCK_STATUS=1 start b plain
    ask a input 00; ask a 'read-team red' '02 01:A1:red'
    ask b input 00; ask b 'read-team red' '00 01:A1:red'
}

case_a_setting_explains_the_silent_statuses() {
    rm staff.*
    ISAM_EXPLAIN=1 expect 35 "$work/plain/clerk" <<<input 2>said
    grep -q 'no such dataset' said
}
