#!/usr/bin/env bash
# Playhead's missed bytes on the reference workloads, in one tier and in two, and its memory bound.
set -euo pipefail
source .ci/lib.sh

cargo test --release --features "$FEATURES" --test playhead --test disk -- --ignored --nocapture
