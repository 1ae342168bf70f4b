#!/bin/bash
# Installs the program from git and from its package, into the folder given, and runs every bundled
# example with each outside the checkout.
set -euo pipefail
installed=$1
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Shared by both builds, so that the dependencies are compiled once.
export CARGO_TARGET_DIR=$checkout/target

cargo install --locked --force --root "$installed/git" --git "file://$checkout" --rev "$(git rev-parse HEAD)" sidelink
cargo package --locked --no-verify --allow-dirty
tar -xzf "$(ls -t target/package/sidelink-*.crate | head -1)" -C "$scratch" --touch
cargo install --locked --force --root "$installed/package" --path "$scratch"/sidelink-*/
rm -r "$scratch"/sidelink-*/

cd "$scratch"
for origin in git package; do
    sidelink=$installed/$origin/bin/sidelink
    for name in $("$sidelink" example | cut -d' ' -f1); do
        "$sidelink" example "$name" > "$name.toml"
        # The second build has the same code, so one run shows that its files are all there.
        [[ $origin == git ]] && fewer=() || fewer=(--set runs=1)
        "$sidelink" run "$name.toml" --out "$origin/$name" --quiet "${fewer[@]}"
        test -s "$origin/$name/map.png"
    done
done

"$sidelink" run sumo.toml --quiet --allow-external --set runs=1 --set duration_s=3 \
    --set allocators=external --set "allocation.external.command=['python3', '$checkout/examples/allocator.py']"
test -s output/sumo/prr.png
bash -n <("$sidelink" completions bash)
