#!/usr/bin/env bash
# Builds and runs the tests of one tier. Further arguments go to ctest.
#
#   tools/test.sh --quick   two minutes: the CPU back end, in build/quick, which has no OpenCL
#   tools/test.sh           ten minutes: both back ends, in build
#   tools/test.sh --all     everything, in those two and under ASan and UBSan in build/sanitized
#   tools/test.sh -R NAME   the tests that match, of any tier, in the first tree that has one
set -euo pipefail
cd "$(dirname "$0")/.."

tier=plain by_name=false given=()
for word in "$@"; do
    case $word in
    --quick | --all) tier=${word#--} ;;
    -R | --tests-regex) given+=("$word") by_name=true ;;
    *) given+=("$word") ;;
    esac
done

# A test's label is the least tier that runs it, and the quick ones have none.
case $tier in
quick) trees=(build/quick) choice=(--label-exclude 'plain|all') ;;
plain) trees=(build) choice=(--label-exclude all) ;;
all) trees=(build/quick build build/sanitized) choice=() ;;
esac

first_tree_with_a_match() {
    for tree in "$@"; do
        tools/develop.sh --no-build "$tree" >/dev/null || return
        if [[ $(ctest --test-dir "$tree" --show-only "${given[@]}" 2>/dev/null) == *"Total Tests: "[1-9]* ]]; then
            echo "$tree"
            return
        fi
    done
    echo "No test matches: ${given[*]}" >&2
    return 2
}

if $by_name; then
    candidates=(build build/sanitized)
    [[ $tier != quick ]] || candidates=(build/quick "${candidates[@]}")
    found=$(first_tree_with_a_match "${candidates[@]}")
    trees=("$found") choice=() tier=all
elif [[ $tier == plain ]]; then
    # PoCL would compile each kernel again for its launch's shape.
    export POCL_WORK_GROUP_SPECIALIZATION=0
fi

failed=()
for tree in "${trees[@]}"; do
    tools/develop.sh "$tree"
    depth=$tier
    # The longest cases run optimised, in build.
    [[ $tree != build/quick || $tier != all ]] || $by_name || depth=plain
    MANYMIN_TEST_TIER=$depth ctest --test-dir "$tree" --parallel "$(nproc)" --output-on-failure --no-tests=error \
        "${choice[@]}" "${given[@]}" || failed+=("$tree")
done
if ((${#failed[@]})); then
    echo "Tests failed in: ${failed[*]}" >&2
    exit 1
fi
