#!/usr/bin/env bash
# Unpacks Intel's offline OpenCL compiler into build/intel. Installing it would register its driver.
set -euo pipefail
cd "$(dirname "$0")/.."

[[ -e build/intel/ready ]] && exit 0
command -v apt-get >/dev/null && [[ $(uname -m) == x86_64 ]] || exit 0
mkdir -p build/intel
cd build/intel
packages=(intel-opencl-icd libigc1 libigdfcl1 libigdgmm12 libopencl-clang14 libllvmspirvlib14)
if ! apt-get download -qq "${packages[@]}"; then
    echo "Intel's compiler could not be fetched, so its test will be skipped" >&2
    exit 0
fi
for package in ./*.deb; do
    dpkg -x "$package" .
    rm "$package"
done
touch ready
