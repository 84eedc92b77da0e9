#!/usr/bin/env bash
# The crate as others get it, from its package and from git: a dependent crate, and both programs.
set -euo pipefail
source .ci/lib.sh
need_apt curl git jq

MAX_PACKAGE_BYTES=3000000
MAX_DEFAULT_CRATES=16

fail() {
    echo "$*" >&2
    exit 1
}

# The checkout's builds of the dependencies serve here too. The folder has the same name in every
# run, so that each run's builds replace those of the last.
checkout=$PWD
CARGO_TARGET_DIR="$(realpath -m "${CARGO_TARGET_DIR:-target}")"
export CARGO_TARGET_DIR CARGO_INCREMENTAL=0
work="${TMPDIR:-/tmp}/millpond-package-$(cksum <<<"$checkout" | cut -d ' ' -f 1)"
rm -rf "$work" && mkdir -m 700 "$work"
server=
trap '[[ -z $server ]] || kill "$server" 2>/dev/null || true; rm -rf "$work"' EXIT

crates=$(cargo tree --locked --edges normal,build --prefix none | cut -d ' ' -f 1,2 | sort -u | wc -l)
((crates <= MAX_DEFAULT_CRATES)) || fail "the default build has $crates crates"

cargo package --quiet --locked --allow-dirty
version=$(cargo metadata --no-deps --format-version 1 | jq -r '.packages[0].version')
package="$CARGO_TARGET_DIR/package/millpond-$version.crate"
bytes=$(wc -c <"$package")
((bytes < MAX_PACKAGE_BYTES)) || fail "the package has $bytes bytes"
echo "the package has $bytes bytes, and the default build $crates crates"
# With the package's own dates, which are years old, cargo would take earlier builds for fresh.
mkdir "$work/unpacked"
tar --extract --touch --file "$package" --strip-components 1 --directory "$work/unpacked"

# A new repository of the working tree needs neither a branch nor history in the checkout.
git init --quiet --bare --initial-branch main "$work/millpond.git"
snapshot=(git --git-dir "$work/millpond.git" --work-tree "$checkout")
"${snapshot[@]}" add --all
"${snapshot[@]}" -c user.name=ci -c user.email=ci@localhost -c commit.gpgsign=false \
    commit --quiet --message snapshot
url="file://$work/millpond.git"

# Only these folders stay out of the package, and no code in it names a path in them.
left_out='\.ci|fuzz|tests/loom|tests/outside'
while read -r file; do
    [[ -e $work/unpacked/$file ]] || fail "the package lacks $file"
done < <("${snapshot[@]}" ls-files | grep -vE "^($left_out)/")
if grep -rnE --include '*.rs' "\"([^\" ]*/)?($left_out|\.\./loom|\.\./outside)/" "$work/unpacked"; then
    fail "the code above needs files that the package lacks"
fi

# Runs tests/outside with millpond from `source`, and the checkout's versions of all else.
depend() {
    local source=$1 program
    rm -rf "$work/outside" && cp -r "$checkout/tests/outside" "$work/outside"
    cp "$checkout/Cargo.lock" "$work/outside"
    local manifest="$work/outside/Cargo.toml"
    sed -i "s|path = \"../..\"|$source|" "$manifest"
    for program in "$work"/outside/src/bin/*.rs; do
        cargo run --quiet --manifest-path "$manifest" --bin "$(basename "$program" .rs)"
    done
}

# `cargo install` ignores the configuration above the checkout, and would then reuse none of its builds.
configs=()
folder=$checkout
while [[ -n $folder ]]; do
    [[ ! -f $folder/.cargo/config.toml ]] || configs=(--config "$folder/.cargo/config.toml" "${configs[@]}")
    folder=${folder%/*}
done

# Installs both programs from the source that the arguments name, and tries them.
install_and_try() {
    local bin="$work/installed/bin" address
    rm -rf "$work/installed"
    PATH="$bin:$PATH" cargo install --quiet --locked --debug "${configs[@]}" \
        --root "$work/installed" --features "$FEATURES" --bin millpond --example segment_server "$@"

    "$bin/millpond" generate vod --requests 2000 |
        "$bin/millpond" replay - --policy lru,playhead --capacity 1GiB --json |
        jq -e 'length == 2 and all(.requests == 2000 and .hits > 0)' >/dev/null

    : >"$work/log"
    "$bin/segment_server" --listen 0 --no-admin >>"$work/log" &
    server=$!
    for _ in {1..600}; do
        address=$(sed -n 's/^Listening on //p' "$work/log")
        [[ -z $address ]] || break
        kill -0 "$server"
        sleep 0.1
    done
    [[ -n $address ]] || fail "segment_server did not start"
    local segment=chunk-stream0-00001.m4s
    for _ in miss hit; do
        curl --silent --show-error --fail --noproxy '*' --max-time 60 \
            --dump-header "$work/head" --output "$work/body" "$address/$segment"
        cmp "$work/body" "$checkout/examples/segment_server/clip/files/$segment"
    done
    grep -i '^cache-status: millpond; hit' "$work/head"
    kill "$server" && wait "$server"
    server=
}

depend "path = \"$work/unpacked\""
cargo fmt --manifest-path "$work/outside/Cargo.toml" --check
cargo clippy --quiet --manifest-path "$work/outside/Cargo.toml" -- -D warnings
install_and_try --path "$work/unpacked"

depend "git = \"$url\""
install_and_try --git "$url" millpond
