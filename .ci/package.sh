#!/bin/bash
# Installs the program from git into the folder given, and runs every bundled example with it outside
# the checkout. Checks that the crate's package has all the files that it is compiled from.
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
cargo check --locked --manifest-path "$scratch"/sidelink-*/Cargo.toml
rm -r "$scratch"/sidelink-*/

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
