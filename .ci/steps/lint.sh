#!/usr/bin/env bash
# Formatting, lints, each feature alone, and the API docs.
set -euo pipefail
source .ci/lib.sh

cargo fmt --check
cargo clippy --locked --features "$FEATURES" --all-targets -- -D warnings
cargo clippy --all-targets -- -D warnings
for feature in serde coded disk planner replay http fleet cli; do
    cargo clippy --features "$feature" -- -D warnings
done
RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --features "$FEATURES"
RUSTDOCFLAGS="-D warnings" cargo doc --no-deps

need_apt shellcheck
shellcheck -x .ci/run .ci/lib.sh .ci/steps/*.sh benches/*.sh fuzz/*.sh
