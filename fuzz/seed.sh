#!/usr/bin/env bash
# Starts each target's corpus from the project's own samples. Run it from the repository's root.
set -euo pipefail
corpus=fuzz/corpus
mkdir -p $corpus/{store,fractions,disk,ndn,http,traces,plans,sharing}

cp tests/formats/share-v1.bin $corpus/fractions/
for index in tests/formats/disk-v1/*/millpond.index; do
    tail -c +525 "$index" >"$corpus/disk/$(wc -c <"$index")"
done
head -c 400 tests/formats/share-v1.bin >$corpus/sharing/0
for policy in {0..7}; do
    { printf '%b' "\\0$policy"; head -c 1000 tests/formats/share-v1.bin; } >"$corpus/store/$policy"
done

number=0
grep -o '"hex": *"[0-9a-f]\{2,800\}"' tests/vectors/ndn.json | cut -d '"' -f 4 | while read -r hex; do
    number=$((number + 1))
    basenc --base16 --decode <<<"${hex^^}" | tee -a $corpus/ndn/all >"$corpus/ndn/$number"
done

find examples/segment_server -name '*.m3u8' -o -name '*.mpd' | while read -r manifest; do
    { printf '/v/1.m4s?CMCD=br%%3D700\nbytes=3-9\n'; cat "$manifest"; } >"$corpus/http/$(basename "$manifest")"
done

printf 'time,video,bitrate,segment,bytes\n0.5,7,2500,0,1000\n4,7,2500,1,1000\n' | tee $corpus/traces/csv | gzip >$corpus/traces/gzip
grep -h '^127.0.0.1 - -' docs/segment-server.md >$corpus/traces/log
seq 9 >$corpus/traces/ids

for sample in samples/plan/*.toml tests/formats/plan-v1.json; do
    for planner in {0..8}; do
        { printf '%s' "$planner"; grep -v '^#' "$sample"; } >"$corpus/plans/$planner-$(basename "$sample")"
    done
done
