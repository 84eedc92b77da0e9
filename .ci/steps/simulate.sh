#!/usr/bin/env bash
# The simulator on real maps, ladders and bandwidth traces, and the thesis's experiments.
set -euo pipefail
source .ci/lib.sh
need_apt jq

cargo test --features "$FEATURES" --test simulate -- --ignored
cargo build --release --features "$FEATURES" --bin millpond
millpond="${CARGO_TARGET_DIR:-target}/release/millpond"

out="$(mktemp -d)"
trap 'rm -rf "$out"' EXIT

for scenario in small large tree learning mobile; do
    "$millpond" simulate "$scenario" --print >"$out/$scenario.toml"
    "$millpond" simulate "$out/$scenario.toml" --plots "$out/$scenario" --set run.runs=1 \
        --set run.warmup_seconds=5000 --set run.seconds=2000 --set planning.episodes=2
    test -s "$out/$scenario/hits_percent.svg"
done

# Steady has at most this share of LFU's switches, and is no worse in anything else.
steady() {
    "$millpond" simulate "${@:2}" --setup lfu,steady --json | jq -e --argjson share "$1" '
        .[0] as $lfu | .[1] | .switches <= $share * $lfu.switches and .bitrate_mbps >= $lfu.bitrate_mbps
        and .startup_seconds <= $lfu.startup_seconds and .frozen_percent <= $lfu.frozen_percent
        and .origin_gb_per_hour <= $lfu.origin_gb_per_hour'
}
steady 0.7 small
steady 0.85 small --set viewers.player=buffer
steady 0.95 mobile --set run.runs=2
steady 0.95 small --set run.runs=2 --set videos.release_seconds=10000

"$millpond" reproduce ripple --json --plots "$out/thesis" >"$out/claims.json"
jq -r '.[] | "\(.holds)\t\(.claim): \(.measured)"' "$out/claims.json"
# These orderings hold by a wide margin, so losing one means that something broke.
for claim in "3.7 DaCPlace has less delay" "3.10 DASCache loses hits" "4.7 RippleFinder switches less than LFU"; do
    jq -e --arg claim "$claim" 'any(.[]; (.claim | startswith($claim)) and .holds)' "$out/claims.json"
done
