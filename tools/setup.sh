#!/usr/bin/env bash
# Installs what is missing, builds manymin in build/, and shows a search and a batch of fits on OpenCL.
set -euo pipefail
cd "$(dirname "$0")/.."

tools/packages.sh build
cmake -S . -B build -G Ninja
cmake --build build
tools/demo.sh
echo
echo "The command is build/manymin. docs/tutorial.md goes on from here."
