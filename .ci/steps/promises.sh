#!/usr/bin/env bash
# What users of release 0.1.0 rely on: its API, flags, JSON fields and stored formats. And licences.
set -euo pipefail
source .ci/lib.sh
need_apt jq
command -v python3 >/dev/null || need_apt python3

release=.ci/promises/0.1.0
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

fail() {
    echo "$*" >&2
    exit 1
}

# The release's samples and outside programs stay as they were, and a test still opens each sample.
sha256sum --quiet --check "$release/sha256sums" || fail "a file of the release has changed"
for sample in tests/formats/*-v1*; do
    grep -rqF --include '*.rs' "formats/${sample##*/}" src tests || fail "no test opens $sample"
done

# Plain rustc on what `cargo test` has built, since a second package would build it all again.
cargo build --features "$FEATURES" --bin millpond --example segment_server --example ndn_forwarder \
    --message-format json-render-diagnostics >"$work/built"
built="${CARGO_TARGET_DIR:-target}/debug"
mapfile -t crates < <(jq -r 'select(.reason == "compiler-artifact") | .target.name as $name
    | select($name | IN("millpond", "axum", "bytes", "http", "http_body", "serde", "tokio", "tower_layer", "tower_service"))
    | .filenames[] | select(endswith(".rlib")) | "--extern=\($name)=\(.)"' "$work/built")
compile=(rustc --edition 2024 -L "dependency=$built/deps" "${crates[@]}" --out-dir "$work")

"${compile[@]}" --crate-type lib --emit metadata "$release/api.rs" || fail "the API has broken"
for program in axum_server own_policy thread_pool; do
    "${compile[@]}" "tests/outside/src/bin/$program.rs"
    "$work/$program"
done

python3 .ci/promises/surface.py "$built/millpond" "$built"/examples/{segment_server,ndn_forwarder} >"$work/surface"
if grep -vxFf "$work/surface" "$release/surface.txt"; then
    fail "the lines above were true of the release, and are no longer"
fi

cargo metadata --locked --all-features --format-version 1 >"$work/metadata"
jq -e '["serde", "coded", "planner", "highs", "replay", "http", "fleet", "cli", "full"]
    - (.packages[] | select(.name == "millpond") | .features | keys) == []' \
    "$work/metadata" >/dev/null || fail "a feature of the release is gone"

# Every dependency must be usable under permissive licences alone.
jq -r --arg allowed "0BSD Apache-2.0 BSD-2-Clause BSD-3-Clause BSL-1.0 ISC MIT Unicode-3.0 Unlicense Zlib" '
    def permits:
        if test("\\(") then sub("\\((?<inner>[^()]*)\\)"; if .inner | permits then "MIT" else "other" end) | permits
        else any(splits(" OR | ?/ ?"); all(splits(" AND "); sub(" WITH .*"; "") | IN($allowed | splits(" "))))
        end;
    .packages[] | select(.license // "none" | permits | not) | "\(.name) \(.version): \(.license)"
' "$work/metadata" >"$work/licences"
[[ ! -s $work/licences ]] || fail "not under a permissive licence: $(cat "$work/licences")"
echo "the promises of ${release##*/} hold"
