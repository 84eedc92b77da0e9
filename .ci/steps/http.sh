#!/usr/bin/env bash
# The segment server with other programs: ffmpeg, TLS, http-cache-tests, and its memory as installed.
set -euo pipefail
source .ci/lib.sh
need_apt ffmpeg openssl curl
command -v npm >/dev/null || need_apt nodejs npm

export HTTP_CACHE_TESTS="$TOOLS/cache-tests/node_modules/http-cache-tests"
if [[ ! -d $HTTP_CACHE_TESTS ]]; then
    npm install --silent --ignore-scripts --prefix "$TOOLS/cache-tests" http-cache-tests@0.4.5
fi
# As published, its origin listens on every interface.
sed -i "s/listen(port)/listen(port, '127.0.0.1')/" "$HTTP_CACHE_TESTS/server/server.mjs"

cargo install --quiet --locked --debug --force --path . --example segment_server \
    --features "$FEATURES" --root "$TOOLS/installed"
export SEGMENT_SERVER="$TOOLS/installed/bin/segment_server"

cargo test --features "$FEATURES" --example segment_server -- \
    --ignored --nocapture --test-threads 1 tests::tools::
