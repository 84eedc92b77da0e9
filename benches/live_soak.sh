#!/usr/bin/env bash
# A live event on loopback. ffmpeg publishes HLS and DASH to an origin that gives no lifetimes, and
# simulated players watch through each edge at once. The encoder starts over after a third of the
# time, and the origin is down for a second after two thirds. Needs Linux, ffmpeg and nginx.
#
#   [PROFILE=dev] benches/live_soak.sh [PLAYERS] [SECONDS]
#
# It fails if a player got a wrong byte from the segment server.
set -euo pipefail
players=${1:-500} seconds=${2:-120} port=${PORT:-18720}
lifetimes=(0 1 2)
build() {
    cargo build --quiet --profile "${PROFILE:-release}" --features "${FEATURES:-http}" "$1" "$2" \
        --message-format json-render-diagnostics | grep -o "\"executable\":\"[^\"]*/$2[^\"/]*" | cut -d '"' -f 4
}
server=${SEGMENT_SERVER:-$(build --example segment_server)}
audience=${LIVE_PLAYERS:-$(build --bench live_players)}
ulimit -n $((players * 8 + 1024))

work=$(mktemp -d) edges=() encoder='' origin='' watching=''
trap 'kill "${edges[@]}" $encoder $origin $watching 2>/dev/null || true; wait; rm -rf "$work"' EXIT
chmod 755 "$work"

# Starts nginx as one process, with the `http` block on standard input.
start_nginx() {
    cat >"$work/$1.conf" <<CONF
daemon off; master_process off; pid $1.pid; error_log $1.errors;
events { worker_connections $((players * 4 + 64)); }
http {
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    $(cat)
}
CONF
    nginx -e stderr -p "$work" -c "$1.conf" &
}

# The second broadcast's files take the place of the first's one by one, as when ffmpeg overwrites
# them. Both are kept, for the players to compare with. Each edge has a port of its own.
start_origin() {
    start_nginx origin <<CONF
    log_format port \$server_port;
    server {
        $(for at in 0 1 2 3; do echo "listen 127.0.0.1:$((port + at));"; done)
        root www; access_log origin.log port;
        location / { try_files /2\$uri /1\$uri =404; add_header X-File \$uri; }
    }
CONF
    origin=$!
}

# shellcheck disable=SC2016 # The dollars are ffmpeg's.
start_encoder() {
    local coding=(-c:v libx264 -preset ultrafast -tune zerolatency -pix_fmt yuv420p -g 50 -sc_threshold 0 -b:v 400k)
    mkdir -p "$work/www/$1"
    ffmpeg -nostdin -loglevel error -re -f lavfi -i "testsrc2=s=320x180:r=25,hue=h=$(($1 * 90))" \
        "${coding[@]}" -f hls -hls_time 2 -hls_list_size 5 -hls_flags temp_file \
        -hls_segment_filename "$work/www/$1/hls-%d.ts" "$work/www/$1/live.m3u8" \
        "${coding[@]}" -f dash -seg_duration 2 -window_size 5 -extra_window_size 100000 \
        -init_seg_name init.mp4 -media_seg_name 'dash-$Number$.m4s' "$work/www/$1/live.mpd" &
    encoder=$!
}

crash() {
    kill -KILL "$1"
    wait "$1" 2>/dev/null || true
}
note_memory() {
    for at in "${!edges[@]}"; do
        awk '/VmRSS/ { printf "%.1f\n", $2 / 1024 }' "/proc/${edges[at]}/status" >>"$work/memory$at"
    done
}

start_encoder 1
start_origin
for at in "${!lifetimes[@]}"; do
    "$server" --origin "http://127.0.0.1:$((port + at))" --listen $((port + 4 + at)) --capacity 4MiB \
        --playlist-lifetime "${lifetimes[at]}" --threads 1 --no-admin --grace 0 &>/dev/null &
    edges+=($!)
done
start_nginx edge <<CONF
    proxy_cache_path cache keys_zone=video:1m use_temp_path=off;
    upstream origin { server 127.0.0.1:$((port + 3)) max_fails=0; keepalive 64; }
    server {
        listen 127.0.0.1:$((port + 7)) backlog=4096;
        proxy_http_version 1.1; proxy_set_header Connection "";
        proxy_cache video; proxy_cache_lock on;
        proxy_cache_use_stale error timeout updating http_500 http_502 http_503 http_504;
        location / { proxy_pass http://origin; proxy_cache_valid 200 10m; }
        location ~ \.(m3u8|mpd)$ { proxy_pass http://origin; proxy_cache_valid 200 1s; }
    }
CONF
edges+=($!)
until [[ -e $work/www/1/live.m3u8 && -e $work/www/1/live.mpd ]]; do
    kill -0 "$encoder"
    sleep 0.2
done

"$audience" "$work/www" "$players" "$seconds" $((port + 4)) $((port + 5)) $((port + 6)) $((port + 7)) \
    >"$work/tallies" &
watching=$!
sleep $((seconds / 3))
note_memory
crash "$encoder"
start_encoder 2
sleep $((seconds / 3))
note_memory
crash "$origin"
sleep 1
start_origin
sleep $((seconds / 3 - 1))
note_memory
wait "$watching"

row() { printf '%-34s %9s %7s %7s %7s %8s  %s\n' "$@"; }
row edge requests failed wrong origin 'delay s' 'resident MiB by thirds'
at=0 status=0
while read -r requests failed wrong delay; do
    name='nginx, playlists valid for 1s'
    if ((at < ${#lifetimes[@]})); then
        name="millpond --playlist-lifetime ${lifetimes[at]}"
        ((wrong == 0 && failed < requests)) || status=1
    fi
    row "$name" "$requests" "$failed" "$wrong" "$(grep -cx $((port + at)) "$work/origin.log")" "$delay" \
        "$(paste -sd ' ' "$work/memory$at")"
    at=$((at + 1))
done <"$work/tallies"
exit $status
