./program new >/dev/null 2>&1
for closed in '>&-' '2>&-' '>&- 2>&-' '<&- >&- 2>&-'; do
    echo "$closed"
    # GnuCOBOL's own handling displays into its file, so it shows the right result with open streams.
    [ -e closed-streams.I ] || closed=
    for request in new add; do
        eval "./program $request $closed" >/dev/null 2>&1
        if grep -l 'noise about' closed-streams*; then exit 1; fi
    done
    ./program
done
echo done
