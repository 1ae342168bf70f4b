#!/bin/bash
# Installs the Python package from its folder, from a wheel and from git, each time into a fresh
# virtual environment outside the checkout, and runs the examples there. Then it runs the tests.
set -euo pipefail
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# PyO3 is compiled again for an interpreter at another path, so every environment has this one.
venv=$scratch/venv
cd "$scratch"

install_and_try() {
    echo "-- $1 (at $SECONDS s)"
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check "$1"
    "$venv/bin/sidelink" --version
    for example in numpy_allocator train_policy one_shot; do
        "$venv/bin/python" "$checkout/python/examples/$example.py" --short
    done
    rm -r output
}

# Each source is dated before the library that package.sh has built, so only the binding is compiled.
# The folder is a copy, since cargo would see the lock file's path differently in the checkout.
GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=core.hooksPath GIT_CONFIG_VALUE_0=$checkout/.ci/git-hooks \
    install_and_try "git+file://$checkout@$(git -C "$checkout" rev-parse HEAD)#subdirectory=python"
git -c core.hooksPath="$checkout/.ci/git-hooks" clone --quiet "$checkout" copy
git -C "$checkout" diff --binary HEAD | git -C copy apply --allow-empty
install_and_try "$scratch/copy/python"
"$venv/bin/pip" wheel --quiet --disable-pip-version-check --no-deps "$scratch/copy/python"
install_and_try "$scratch"/sidelink-*-abi3-*.whl

echo "-- tests (at $SECONDS s)"
"$venv/bin/pip" install --quiet --disable-pip-version-check mypy pandas-stubs pytest types-tqdm
"$venv/bin/pytest" --quiet -p no:cacheprovider "$checkout/python"
"$venv/bin/python" -m mypy.stubtest sidelink._native
cd "$checkout/python"
"$venv/bin/mypy" source examples benches
