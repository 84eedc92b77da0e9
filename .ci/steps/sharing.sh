#!/usr/bin/env bash
# The test that nobody gets another's bytes must fail when a copy of the layer has such a fault.
set -euo pipefail
source .ci/lib.sh

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r Cargo.toml Cargo.lock README.md benches docs examples src tests "$copy"

# Changes FILE by the sed SCRIPT.
is_caught() {
    local file=$1 script=$2 output
    sed "$script" "$file" >"$copy/$file"
    output=$(cargo test --manifest-path "$copy/Cargo.toml" --target-dir "$TOOLS/sharing" \
        --features http --example segment_server anothers_bytes_from_a_layer 2>&1) || true
    cp "$file" "$copy/$file"
    grep -m 1 "^another's bytes" <<<"$output" | cut -c 1-200 || { echo "$output" && return 1; }
}

# The fields that `Connection` names are removed only after the variant is taken.
is_caught src/http/read/mod.rs '/strip_hop_by_hop/d
    s/fields::add_via(request.headers_mut());/fields::strip_hop_by_hop(request.headers_mut(), \&[]); &/'
# `stale-while-revalidate` alone makes a response storable, whatever the cookies.
is_caught src/http/rules/freshness.rs \
    's/let reusable = match lifetime/&.or(control.stale_while_revalidate.map(|_| Duration::ZERO))/'
