#!/usr/bin/env bash
# Unmodified python-ndn and NDNts through the NDN forwarder, and its demonstration.
set -euo pipefail
source .ci/lib.sh

command -v npm >/dev/null || need_apt nodejs npm
tools="$TOOLS/ndn"
mkdir -p "$tools"
python3 -m venv "$tools/venv" || { need_apt python3-venv && python3 -m venv "$tools/venv"; }
PATH="$tools/venv/bin:$PATH"
pip install --quiet --disable-pip-version-check python-ndn==0.5.2 ruff==0.14.0 mypy==1.18.2
ruff check --no-cache .ci/ndn
mypy --ignore-missing-imports --cache-dir "$tools/mypy" .ci/ndn/python_ndn.py

packages=(@ndn/{packet,fw,endpoint,node-transport,nfdmgmt,naming-convention2,segmented-object}@0.0.20250307)
npm install --prefix "$tools" --silent --no-audit --no-fund --ignore-scripts --save-exact \
    "${packages[@]}" eslint@9.36.0 @eslint/js@9.36.0
cp .ci/ndn/ndnts.mjs "$tools"
echo 'import js from "@eslint/js"; export default [js.configs.recommended];' >"$tools/eslint.config.mjs"
(cd "$tools" && node_modules/.bin/eslint ndnts.mjs)

cargo build --features "$FEATURES" --example ndn_forwarder
forwarder="${CARGO_TARGET_DIR:-target}/debug/examples/ndn_forwarder"
work="$(mktemp -d)"
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; rm -rf "$work"' EXIT

# With leave-copy-down, the producers must skip the header that counts hops.
"$forwarder" --listen 0 --admission lcd --unix "$work/socket" >"$work/log" &
started+=($!)
until port="$(grep -o '[0-9]*$' "$work/log")"; do
    kill -0 "${started[0]}"
    sleep 0.1
done

NDN_CLIENT_TRANSPORT="unix://$work/socket" python .ci/ndn/python_ndn.py /unix
export NDN_CLIENT_TRANSPORT="tcp://127.0.0.1:$port"
python .ci/ndn/python_ndn.py /tcp

seq 100000 >"$work/sent"
pyndntools putchunks /video/a "$work/sent" &
started+=($!)
for _ in {1..30}; do
    pyndntools catchunks /video/a -o "$work/fetched" || true
    cmp -s "$work/sent" "$work/fetched" && break
    sleep 1
done
cmp "$work/sent" "$work/fetched"

timeout 180 node "$tools/ndnts.mjs" "$port" "$work/socket"

# A seed fixes the demonstration's result. LRU comes first, and every other set-up must beat it.
for flags in "" --demo=2; do
    timeout 300 "$forwarder" ${flags:+"$flags"} | tee "$work/demo"
    awk '/mean bitrate/ { if (!rows++) { kbps = $3; lru = $5 } else if ($5 >= lru || $3 < kbps) bad = 1 }
        END { exit bad || rows != 4 }' "$work/demo"
done
