#!/usr/bin/env bash
# Runs all tests: in the default build, in the build without OpenCL, and under ASan and UBSan with the
# fuzzers. Arguments go to ctest, as in `tools/test.sh -R pitfalls`.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/develop.sh
tools/intel_compiler.sh

variant() {
    cmake -S . -B "build/$1" -G Ninja -DMANYMIN_TESTS=ON -DMANYMIN_WERROR=ON -DMANYMIN_MPI=OFF "${@:2}" \
        -DPython3_EXECUTABLE="$PWD/build/venv/bin/python" -DMANYMIN_TEST_CACHE="$PWD/build/cache"
    cmake --build "build/$1"
}
variant cpu-only -DMANYMIN_OPENCL=OFF
variant sanitized -DMANYMIN_SANITIZE=address,undefined,fuzzer-no-link -DCMAKE_C_COMPILER=clang \
    -DCMAKE_BUILD_TYPE=None -DCMAKE_C_FLAGS="-O1 -g1"

for folder in build build/cpu-only build/sanitized; do
    ctest --test-dir "$folder" --parallel "$(nproc)" --output-on-failure "$@"
done
