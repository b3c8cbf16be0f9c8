# Makes `cobc` and `cobcrun` those of $COBC, and `cobc_version` 3.1 or 3.2.
if ! compiler=$(command -v "${COBC:-cobc}"); then
    echo "${COBC:-cobc} is missing: install GnuCOBOL (on Debian, the package gnucobol3)" >&2
    exit 1
fi
export COBC=$compiler
cobc() { "$COBC" "$@"; }
cobcrun() { "$(dirname "$COBC")/cobcrun" "$@"; }
cobc_version=$(cobc --version | sed -n '1s/.* \([0-9]*\.[0-9]*\).*/\1/p')
# A build under a prefix of its own does not tell its programs where its libcob is.
cobc_library=$(dirname "$COBC")/../lib
if [ -e "$cobc_library/libcob.so" ]; then export LD_LIBRARY_PATH=$cobc_library; else unset LD_LIBRARY_PATH; fi
unset COB_FILE_PATH COB_SYNC DB_HOME "${!ISAM_@}"
