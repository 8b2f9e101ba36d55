#!/usr/bin/env bash
# Solves two jobs whose answers are known, and shows the answers beside the truth.
# Usage: tools/demo.sh [COMMAND [DEVICE]], by default build/manymin on OpenCL.
set -euo pipefail
manymin=${1:-$(dirname "$0")/../build/manymin}
device=${2:-opencl}
# Some awks follow the locale's decimal mark.
export LC_ALL=C
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

echo "1. A search. Rastrigin's function has millions of minima in this box."
echo "   The true one is f = 0, at x = 1, 2, 3, 4, 5. A first run compiles for some seconds."
echo
"$manymin" minimize 'sum(i=1..n, (x[i]-i)^2 - 10*cos(2*pi*(x[i]-i)) + 10)' --dim 5 --bounds -10:10 \
    --method de --device "$device"

curves=100000
echo
echo "2. A batch of fits: $curves noisy decays, y = a*exp(-k*t), with no start given."
echo
awk -v curves=$curves 'BEGIN {
    print "curve,true_a,true_k,t,y"
    srand(1)
    for (curve = 1; curve <= curves; curve++) {
        a = int(200 + 700 * rand()) / 100
        k = int(50 + 150 * rand()) / 100
        labels = curve "," a "," k
        for (t = 0; t < 4; t += 0.25)
            printf "%s,%g,%.4f\n", labels, t, a * exp(-k * t) + 0.02 * (rand() - 0.5)
    }
}' >"$work/decays.csv"
"$manymin" fit 'y = a*exp(-k*t)' "$work/decays.csv" --by curve,true_a,true_k --device "$device" \
    --output "$work/fits.csv" >"$work/summary"
# Without the quoted label that begins it, a row has no commas within its cells.
sed '1s/^[^,]*,//; s/^"[^"]*",//' "$work/fits.csv" | awk -F, '
    function cell(name) { return $column[name] }
    function miss(name) { return 100 * sqrt((cell(name) / cell("true_" name) - 1) ^ 2) }
    NR == 1 {
        for (i = 1; i <= NF; i++) column[$i] = i
        print "curve  status     true a  fitted a  true k  fitted k"
        next
    }
    NR <= 6 {
        printf "%-6d %-10s %-7.2f %-9.4f %-7.2f %.4f\n", cell("curve"), cell("status"),
            cell("true_a"), cell("a"), cell("true_k"), cell("k")
    }
    miss("a") > worst { worst = miss("a") }
    miss("k") > worst { worst = miss("k") }
    END { printf "...\n\nEvery fitted value is within %.1f%% of the truth.\n", worst + 0.05 }'
# The summary follows the first rows, which are shown above.
sed '1,/^$/d; /^$/d' "$work/summary"
