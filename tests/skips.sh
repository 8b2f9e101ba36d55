#!/usr/bin/env bash
# Shows CTest the cases that pytest or cmocka skipped. The status 77 stands for a skip.
#
#   skips.sh run LOG COMMAND...   runs a test and keeps its output; a skip if no case was left to pass
#   skips.sh check LOG            a skip if any case was skipped
#   skips.sh list FOLDER          prints the skipped cases of every log
set -uo pipefail

skipped='^SKIPPED |^\[  SKIPPED \] [[:alpha:]_]'
case $1 in
run)
    mkdir -p "$(dirname "$2")"
    "${@:3}" 2>&1 | tee "$2"
    status=$?
    # pytest ends with 5 if it chose no case.
    if ((status == 0 || status == 5)) && grep -qE '^[0-9]+ (skipped|deselected)|^\[  PASSED  \] 0 ' "$2"; then
        exit 77
    fi
    exit "$status"
    ;;
check)
    if [[ ! -e $2 ]] || grep -E "$skipped" "$2"; then
        exit 77
    fi
    ;;
list)
    [[ ! -d $2 ]] || (cd "$2" && grep -rE "$skipped" | sort -u)
    exit 0
    ;;
esac
