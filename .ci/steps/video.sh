#!/usr/bin/env bash
# Real manifests through the catalogue; the server's gain without manifests;
# the admin page's lints, types and tests in Chromium.
set -euo pipefail
source .ci/lib.sh

cargo test --features "$FEATURES" --lib http::video::tests::corpus -- --ignored
cargo test --features "$FEATURES" --example segment_server -- --ignored --nocapture tests::positions::

need_apt chromium ffmpeg
command -v npm >/dev/null || need_apt npm
tools="$TOOLS/browser"
mkdir -p "$tools"
cp .ci/browser/* "$tools"
npm install --prefix "$tools" --silent --no-audit --no-fund --ignore-scripts

page=examples/segment_server/admin/page
"$tools/node_modules/.bin/eslint" --config "$tools/eslint.config.js" "$page" .ci/browser
"$tools/node_modules/.bin/tsc" --project "$page"

cargo build --features "$FEATURES" --example segment_server
SERVER="${CARGO_TARGET_DIR:-$PWD/target}/debug/examples/segment_server" node --test "$tools/admin.test.js"
