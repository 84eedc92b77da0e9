#!/usr/bin/env bash
# The coding kernel under valgrind, and the fractional paper's experiments within 1 GiB.
set -euo pipefail
source .ci/lib.sh
need_apt jq valgrind

# simd-accel assumes a Haswell CPU without checking, so nothing of ours may switch it on.
enabled=$(cargo tree --all-features --edges normal,dev --invert reed-solomon-erasure --depth 0 --format '{f}')
if [[ $enabled == *simd-accel* ]]; then
    echo "reed-solomon-erasure's simd-accel is switched on" >&2
    exit 1
fi

# Valgrind offers AVX2 but not GFNI. The direct kernels are one macro, so their indexing is the same.
tests=$(cargo test --features "$FEATURES" --lib --no-run --message-format json |
    jq -r 'select(.profile.test and .executable).executable')
valgrind --quiet --error-exitcode=1 "$tests" coded::kernel | grep 'result: ok\. [1-9]'

cargo build --release --features "$FEATURES" --bin millpond
claims=$(ulimit -v $((1 << 20)) && "${CARGO_TARGET_DIR:-target}/release/millpond" reproduce fractional --json)
# docs/papers.md explains the claims that do not hold.
jq -e 'map(select(.verdict == "fails").claim) | debug
    | length == 4 and all(test("as printed|large lead|nothing to spare|twice the upload$"))' <<<"$claims"
jq -e 'map(select(.verdict == "undecided").claim) | debug
    | all(test("to within 2 points|replaced by new"))' <<<"$claims"
