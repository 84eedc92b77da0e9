#!/usr/bin/env bash
# Remakes the built-in clip from ffmpeg's test sources: 24 s in segments of 2 s, four renditions
# and one sound track, as HLS and DASH over the same fMP4 files. Needs ffmpeg with libx264.
set -euo pipefail
cd "$(dirname "$0")"

graph='testsrc=size=640x360:rate=24:duration=24,format=yuv420p,split=4[0][1][2][3]'
outputs=()
rung=0
for rendition in 256x144:30 384x216:50 512x288:75 640x360:110; do
    size=${rendition%:*} kbps=${rendition#*:}
    label="text='millpond $size':x=w/32:y=h/18:fontsize=h/12:fontcolor=white"
    graph+=";[$rung]scale=$size,drawtext=$label:box=1:boxcolor=black:boxborderw=6[v$rung]"
    outputs+=(-map "[v$rung]" "-b:v:$rung" "${kbps}k" "-maxrate:v:$rung" "${kbps}k")
    outputs+=("-bufsize:v:$rung" "$((2 * kbps))k")
    rung=$((rung + 1))
done
graph+=';sine=frequency=220:beep_factor=2:sample_rate=32000:duration=23.9,volume=0.3[a]'

made=$(mktemp -d)
trap 'rm -rf "$made"' EXIT
ffmpeg -loglevel error -filter_complex "$graph" "${outputs[@]}" -map '[a]' \
    -c:v libx264 -preset slow -profile:v main -g 48 -sc_threshold 0 -threads 1 -c:a aac -b:a 16k \
    -fflags +bitexact -f dash -seg_duration 2 -use_timeline 0 -hls_playlist 1 \
    -adaptation_sets 'id=0,streams=v id=1,streams=a' "$made/manifest.mpd"
# The sound's playlist would otherwise carry the time of day.
sed '/PROGRAM-DATE-TIME/d' -i.old "$made"/*.m3u8
mkdir -p files
cp "$made"/*.{m3u8,mpd,m4s} files/
