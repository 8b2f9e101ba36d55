#!/usr/bin/env bash
# Installs what tests and benchmarks need, with Python packages in build/venv, and builds one tree.
#
#   tools/develop.sh [--no-build] [build | build/quick | build/sanitized]
set -euo pipefail
cd "$(dirname "$0")/.."

builds=true
if [[ ${1-} == --no-build ]]; then
    builds=false
    shift
fi
tree=${1:-build}
case $tree in
build)
    options=(-DMANYMIN_BENCH=ON)
    ;;
build/quick)
    # An edit to a kernel compiles it twice for each instruction set, and -O3 takes three times as long.
    options=(-DMANYMIN_OPENCL=OFF -DMANYMIN_INSTRUCTION_SETS=avx2 -DCMAKE_BUILD_TYPE=None -DCMAKE_C_FLAGS=-O1)
    ;;
build/sanitized)
    options=("-DMANYMIN_SANITIZE=address,undefined,fuzzer-no-link" -DCMAKE_C_COMPILER=clang -DMANYMIN_MPI=OFF
        "-DMANYMIN_INSTRUCTION_SETS=avx2;avx512" -DCMAKE_BUILD_TYPE=None "-DCMAKE_C_FLAGS=-O1 -g1")
    ;;
*)
    echo "There is no tree '$tree'; there are build, build/quick and build/sanitized" >&2
    exit 2
    ;;
esac

tools/packages.sh test
[[ -x build/venv/bin/pip ]] || python3 -m venv build/venv
# Downloading goes on beside the compiler.
{
    if ! cmp -s tools/requirements.txt build/venv/requirements.txt; then
        build/venv/bin/pip install --quiet --requirement tools/requirements.txt
        cp tools/requirements.txt build/venv/
    fi
    [[ $tree != build ]] || tools/intel_compiler.sh
} &
installing=$!
cmake -S . -B "$tree" -G Ninja --log-level=WARNING -DMANYMIN_TESTS=ON -DMANYMIN_WERROR=ON "${options[@]}" \
    -DPython3_EXECUTABLE="$PWD/build/venv/bin/python" -DMANYMIN_TEST_CACHE="$PWD/build/cache"
if $builds; then
    cmake --build "$tree"
fi
wait "$installing"
