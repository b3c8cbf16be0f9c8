./program stop
./program goback
./program error || echo "exit $?"
./program last
echo done
