#!/usr/bin/env bash
# Each fuzz target, from its seeds, for FUZZ_SECONDS.
set -euo pipefail
source .ci/lib.sh
need_apt g++

PATH="$TOOLS/cargo-fuzz/bin:$PATH"
command -v cargo-fuzz >/dev/null ||
    cargo install --quiet --locked --debug --root "$TOOLS/cargo-fuzz" cargo-fuzz@0.13.2

# The versions that the crate is tested with.
cp Cargo.lock fuzz/
cargo fmt --manifest-path fuzz/Cargo.toml --check
cargo clippy --manifest-path fuzz/Cargo.toml --target-dir "${CARGO_TARGET_DIR:-target}" -- -D warnings

bash fuzz/seed.sh
for target in $(cargo fuzz list); do
    echo "$target"
    cargo fuzz run --dev --sanitizer none "$target" -- \
        -seed=1 -max_total_time="${FUZZ_SECONDS:-10}" -verbosity=0 -print_funcs=0
done
