#!/usr/bin/env bash
# The loom models, proof that they catch a broken ordering, and the stress run.
set -euo pipefail
source .ci/lib.sh

models=(--manifest-path tests/loom/Cargo.toml)
cargo fmt "${models[@]}" --check
CARGO_TARGET_DIR="$TOOLS/loom" cargo clippy "${models[@]}" --all-targets -- -D warnings
CARGO_TARGET_DIR="$TOOLS/loom" cargo test "${models[@]}"

# A copy whose readers leave their lane without releasing what they read must fail as a data race.
broken="$TOOLS/loom-broken"
rm -rf "$broken" && mkdir -p "$broken/tests"
cp -r src README.md "$broken" && cp -r tests/loom "$broken/tests"
sed -i 's/state.store(FREE, Release)/state.store(FREE, Relaxed)/' "$broken/src/store/lanes.rs"
if (cd "$broken" && CARGO_TARGET_DIR="$TOOLS/loom" cargo test "${models[@]}" a_read_meets -- --nocapture) >"$broken/log" 2>&1 ||
    ! grep -q 'Causality violation' "$broken/log"; then
    cat "$broken/log"
    echo "loom did not catch the broken ordering" >&2
    exit 1
fi

MILLPOND_STRESS=20000 cargo test --features "$FEATURES" --test store stress
need_apt valgrind
MILLPOND_STRESS=300 cargo test --features "$FEATURES" --test store stress \
    --config "target.'cfg(all())'.runner = 'valgrind -q --fair-sched=yes --error-exitcode=1'"
