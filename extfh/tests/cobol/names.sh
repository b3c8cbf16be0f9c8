# Each name must lead to the same place, apart from the dataset's suffixes.
mkdir -p files/base/sub files/other
cd files
try() {
    env "${@:2}" ../program "$1"
    find . -type f ! -name '*.D' ! -name '*.isam-lock' | sed 's/\.I$//' | sort
    find . -type f -delete
}
try plain
try with.dat
try other/nested
try MASTER DD_MASTER=upper dd_MASTER=lower MASTER=bare
try MASTER dd_MASTER=lower MASTER=bare
try MASTER MASTER=bare
try '$MASTER' MASTER=bare
try '$UNSET'
try '$PLACE/file' PLACE=other
try PLACE/file DD_PLACE=other
try 'other/$LEAF' LEAF=leaf
try 'other\back'
try plain COB_FILE_PATH=base
try sub/nested COB_FILE_PATH=base
try MASTER COB_FILE_PATH=base DD_MASTER=upper
try MASTER COB_FILE_PATH=base DD_MASTER="$PWD/other/absolute"
try MY-FILE DD_MY_FILE=mangled COB_ENV_MANGLE=true
try MY-FILE DD_MY_FILE=mangled
echo 'file_path base' >../runtime.cfg
try configured COB_RUNTIME_CONFIG=../runtime.cfg
printf '%s\n' 'file_path other' 'include ../runtime.cfg' 'setenv DD_MASTER from-config' >../outer.cfg
try MASTER COB_RUNTIME_CONFIG=../outer.cfg
try configured COB_CONFIG_DIR=..
echo 'reset file_path' >>../outer.cfg
try configured COB_RUNTIME_CONFIG=../outer.cfg
try x
try X DD_X=one-letter
try MASTER DD_MASTER='"quoted"'
try '-F direct' COB_FILE_PATH=base
../program kept
echo done
