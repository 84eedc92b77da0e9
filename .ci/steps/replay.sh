#!/usr/bin/env bash
# Replay against libCacheSim's counts, every trace that we have, and the STV paper.
set -euo pipefail
source .ci/lib.sh
need_apt jq

cargo test --features "$FEATURES" --test replay -- --ignored

cargo build --release --features "$FEATURES" --bin millpond
millpond="${CARGO_TARGET_DIR:-target}/release/millpond"

for trace in "$MILLPOND_DATA"/{traces,workloads}/*.zst; do
    echo "$trace"
    "$millpond" replay "$trace" --policy lru,stv,belady-bypass --capacity 2% --json |
        jq -e '.[2].miss_bytes <= .[0].miss_bytes and .[1].miss_bytes <= 1.01 * .[0].miss_bytes'
done

# A trace of 20 million distinct objects streams in the memory of its cache.
seq 20000000 | (ulimit -v 300000 && "$millpond" replay - --policy lru --capacity 1000 --json) |
    jq -e '.[0].requests == 20000000'

# One letter for each claim, as docs/papers.md has them.
"$millpond" reproduce stv --json |
    jq -e 'map(.verdict[:1]) | join("") | debug | . == "hfffhfhfhhuuhffhfhu"'
