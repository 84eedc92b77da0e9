#!/usr/bin/env bash
# The PLVER and prefix experiments, the first on measured audiences too.
set -euo pipefail
source .ci/lib.sh
need_apt jq

cargo build --release --features "$FEATURES" --bin millpond
millpond="${CARGO_TARGET_DIR:-target}/release/millpond"
out="$(mktemp -d)"
trap 'rm -rf "$out"' EXIT

"$millpond" reproduce plver --data "$MILLPOND_DATA" --plots "$out" --json >"$out/plver.json"
"$millpond" reproduce prefix --plots "$out" --json >"$out/prefix.json"
test -s "$out/plver-table3.svg"
test -s "$out/prefix-fig13.svg"

# Fails unless some claim of the paper starts with the text, and all that do hold.
holds() {
    jq -e --arg text "$2" 'map(select(.claim | startswith($text))) | length > 0 and all(.holds)' \
        "$out/$1.json" >/dev/null || {
        echo "$1: does not hold: $2" >&2
        return 1
    }
}
for claim in "Fig. 4" "Table III" "Fig. 9(b)" "Real fluctuation"; do
    holds plver "$claim"
done
for claim in "Fig. 2" "Fig. 7" "Fig. 9" "Fig. 11" "Fig. 12" "Fig. 14" \
    "A held prefix makes every start of a known video"; do
    holds prefix "$claim"
done
