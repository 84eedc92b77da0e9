#!/usr/bin/env bash
# Edges and planners on real Redis and Valkey: one node and a cluster, TLS, and failures.
set -euo pipefail
source .ci/lib.sh
need_apt redis-server openssl

# Debian has Valkey from release 13 on. Before that it comes from conda-forge.
if apt-cache show valkey-server >/dev/null 2>&1; then
    need_apt valkey-server
    valkey="valkey-server"
else
    valkey="$TOOLS/valkey/bin/valkey-server"
    [[ -x $valkey ]] || micromamba create --quiet --yes -p "$TOOLS/valkey" -c conda-forge valkey-server
fi

cargo build --quiet --features "$FEATURES" --bin millpond
export MILLPOND="${CARGO_TARGET_DIR:-$PWD/target}/debug/millpond"

for server in redis-server "$valkey"; do
    "$server" --version
    REDIS_SERVER=$server cargo test --features "$FEATURES" --example segment_server -- \
        --ignored --test-threads 4 tests::fleet:: --skip measure
done
