#!/bin/bash
# The same program must give the same bytes on this processor, on one with SSE2 and its successors
# but no AVX, and on one with AVX2. QEMU plays the other two.
set -euo pipefail
if [[ $(uname -m) != x86_64 ]]; then
    echo "skipped: this is not an x86-64 machine"
    exit
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

options=(run configs/highway.toml --quiet --set runs=1 --set duration_s=1.5 --set warmup_s=1)
"$SIDELINK" "${options[@]}" --out "$scratch/native"
for processor in Nehalem max; do
    qemu-x86_64 -cpu "$processor" "$SIDELINK" "${options[@]}" --out "$scratch/$processor"
    for table in summary prr rates; do
        cmp "$scratch/native/$table.csv" "$scratch/$processor/$table.csv"
    done
done
