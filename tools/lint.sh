#!/usr/bin/env bash
# Checks layout and runs the linters, after tools/develop.sh.
set -euo pipefail
cd "$(dirname "$0")/.."

sources() {
    git ls-files -z --cached --others --exclude-standard -- "$@"
}

sources '*.c' '*.h' '*.cl' | xargs -0 clang-format --dry-run --Werror
sources '*.sh' .ci/run docs/examples/simulate | xargs -0 shellcheck
build/venv/bin/ruff check --no-cache .
build/venv/bin/ruff format --no-cache --check .
sources '*.py' ':!tests' | xargs -0 build/venv/bin/mypy

# The kernels are checked through one of the variants that compile them as C.
mkdir -p build/tidy
build/venv/bin/python -c '
import json, sys
commands = {entry["file"]: entry for entry in json.load(sys.stdin) if "cpu_variant" not in entry["file"] or "avx2_64" in entry["command"]}
json.dump(list(commands.values()), sys.stdout)' <build/compile_commands.json |
    sed 's/ -fschedule-insns -fsched-pressure//' >build/tidy/compile_commands.json
sources '*.c' | xargs -0 -n 4 -P "$(nproc)" clang-tidy -p build/tidy --quiet 2> >(grep -v ' generated\.$' >&2)
