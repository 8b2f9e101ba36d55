#!/usr/bin/env bash
# Installs what is missing, builds manymin in build/, and solves a problem on OpenCL.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh build
cmake -S . -B build -G Ninja
cmake --build build
build/manymin minimize 'sum(i=1..n, x[i]^2-10*cos(2*pi*x[i])+10)' --dim 10 --bounds -5.12:5.12 \
    --method sa --runs 16384 --max-evals 5000 --device opencl
