#!/usr/bin/env bash
# The Ripple planners with HiGHS in place of microlp.
set -euo pipefail
source .ci/lib.sh

need_apt cmake g++ make libclang-dev
export CMAKE_TOOLCHAIN_FILE="${CMAKE_TOOLCHAIN_FILE:-$PWD/.ci/highs.cmake}"

# The commands share one build of HiGHS.
cargo test --features "$FEATURES,highs" --lib --test vectors ripple
cargo test --features "$FEATURES,highs" --test ripple
cargo clippy --features "$FEATURES,highs" --lib --test ripple -- -D warnings
