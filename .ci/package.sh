#!/bin/bash
# Installs the program and the Rust examples from git into the folder given. Checks that the crate's
# package has all the files that it is compiled from.
set -euo pipefail
installed=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cargo package --locked --no-verify --allow-dirty
tar -xzf "$(ls -t "$CARGO_TARGET_DIR"/package/sidelink-*.crate | head -1)" -C "$scratch" --touch
cargo check --locked --release --manifest-path "$scratch"/sidelink-*/Cargo.toml

# python.sh reuses the library that is built here, so this comes last, and starts afresh.
cargo clean --quiet --release -p sidelink -p sidelink-python
cargo install --locked --force --root "$installed/git" --git "file://$PWD" --rev "$(git rev-parse HEAD)" \
    sidelink --bins --examples
