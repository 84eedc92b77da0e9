#!/usr/bin/env bash
# Edges and planners on a real redis-server: one node and a cluster, TLS, and failures.
set -euo pipefail
source .ci/lib.sh
need_apt redis-server openssl

cargo build --quiet --features "$FEATURES" --bin millpond
export MILLPOND="${CARGO_TARGET_DIR:-$PWD/target}/debug/millpond"

cargo test --features "$FEATURES" --example segment_server -- \
    --ignored --test-threads 4 tests::fleet:: --skip measure
