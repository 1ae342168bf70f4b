#!/bin/bash
# Runs the bundled configs and the examples outside the checkout, with what package.sh has installed
# into the folder given.
set -euo pipefail
installed=$1
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cd "$scratch"
sidelink=$installed/git/bin/sidelink
for name in $("$sidelink" example | cut -d' ' -f1); do
    "$sidelink" example "$name" > "$name.toml"
    "$sidelink" run "$name.toml" --out "$name" --quiet
    test -s "$name/map.png"
done

"$sidelink" run sumo.toml --quiet --allow-external --set runs=1 --set duration_s=3 \
    --set allocators=external --set "allocation.external.command=['python3', '$checkout/examples/allocator.py']"
test -s output/sumo/prr.png
bash -n <("$sidelink" completions bash)

# A build without HiGHS must say how to get it.
refusal=$("$sidelink" check highway.toml --set allocation.exact.backend=highs 2>&1) && exit 1
grep -q 'features highs' <<< "$refusal"

# A scheme, a traffic model, an allocator and a selector, each a crate of its own that was built outside the checkout.
"$installed/git/bin/aloha"
test -s output/aloha/prr.png
"$installed/git/bin/bursts"
"$installed/git/bin/own_allocator"
test -s output/zones/prr.png
"$installed/git/bin/one_shot"
test -s output/one-shot/inter_reception.svg
