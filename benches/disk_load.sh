#!/usr/bin/env bash
# Disk hits of 1 MB a second, of the segment server and of nginx's proxy cache: one core for the
# server under test, one for wrk. Needs Linux, nginx, wrk, curl, and 5 GB under TMPDIR.
#
#   [FILES=2000] benches/disk_load.sh [ROUNDS]
#
# Before each turn the page cache is dropped for that server's files. For a second wrk then asks
# for one after another on 16 connections, and never for one twice, or the turn fails.
# Then come hits of 32 KiB in memory, beside a segment server without a disk.
# The order reverses each round, and a ratio is taken within each round.
set -euo pipefail
rounds=${1:-7} files=${FILES:-2000} port=${PORT:-18740}
server=${SEGMENT_SERVER:-target/production/examples/segment_server}
[[ -n ${SEGMENT_SERVER:-} ]] || cargo build --quiet --profile production --features http --example segment_server

work=$(mktemp -d) started=()
trap 'kill "${started[@]}"; wait; rm -rf "$work"' EXIT
mkdir "$work/www"
chmod 755 "$work"
head -c 1000000 /dev/urandom >"$work/www/1MB"
head -c 32768 /dev/urandom >"$work/www/32KiB.m4s"
echo 'n = 0; function request() n = n + 1; return wrk.format(nil, "/film/seg-" .. n .. ".m4s") end' >"$work/next.lua"

# nginx is also the origin.
cat >"$work/nginx.conf" <<CONF
daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 1024; }
http {
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    proxy_cache_path nginx levels=1:2 keys_zone=video:8m inactive=1h use_temp_path=off;
    server { listen 127.0.0.1:$port; root www; expires 1h; try_files \$uri /1MB =404; }
    server {
        listen 127.0.0.1:$((port + 1));
        location / { proxy_pass http://127.0.0.1:$port; proxy_cache video; }
    }
}
CONF
taskset -c 0 nginx -e stderr -p "$work" -c nginx.conf &
started+=($!)
# With LRU in a small memory, no file is still there when its turn comes again.
taskset -c 0 "$server" --origin "http://127.0.0.1:$port" --listen $((port + 2)) --admin $((port + 3)) \
    --policy lru --capacity 64MiB --disk "$work/millpond" --disk-capacity $((2 * files))MB &>/dev/null &
started+=($!)
taskset -c 0 "$server" --origin "http://127.0.0.1:$port" --listen $((port + 4)) &>/dev/null &
started+=($!)
taskset -c 0 "$server" --origin "http://127.0.0.1:$port" --listen $((port + 5)) \
    --disk "$work/idle" --disk-capacity 1GB &>/dev/null &
started+=($!)

get() { curl -fsS --noproxy '*' --retry 10 --retry-connrefused "$@"; }
metric() { get "http://127.0.0.1:$((port + 3))/metrics" | awk -v name="millpond_$1" '$1 == name { print $2 }'; }
# Prints the files a second of the server at an offset, whose files are in a folder.
turn() {
    sync
    find "$work/$2" -type f -print0 | xargs -0 -I{} dd if={} iflag=nocache count=0 status=none
    taskset -c 1 wrk -t1 -c16 -d1 -s "$work/next.lua" "http://127.0.0.1:$((port + $1))" | awk -v files="$files" '
        /Non-2xx|Socket errors/ || (/requests in/ && $1 >= files - 16) { exit 1 } /Requests\/sec/ { print $2 }'
}

for offset in 1 2; do
    get "http://127.0.0.1:$((port + offset))/film/seg-1.m4s" 2>/dev/null | cmp - "$work/www/1MB"
    get -o /dev/null "http://127.0.0.1:$((port + offset))/film/seg-[1-$files].m4s"
done
fetched=$(metric origin_requests_total)
for round in $(seq "$rounds"); do
    if ((round % 2)); then
        ours=$(turn 2 millpond) theirs=$(turn 1 nginx)
    else
        theirs=$(turn 1 nginx) ours=$(turn 2 millpond)
    fi
    echo "$ours $theirs"
done >"$work/rounds"
[[ $(metric origin_requests_total) == "$fetched" ]] || { echo "some were not on the disk" >&2 && exit 1; }
quartiles() {
    awk "{ print $2 }" "$work/rounds" | sort -g | awk -v name="$1" '{ all[NR] = $1 } END {
        low = int((NR + 3) / 4)
        printf "%-38s %.2f (%.2f to %.2f)\n", name, all[int((NR + 1) / 2)], all[low], all[NR + 1 - low] }'
}
quartiles 'millpond, hits/s' "\$1"
quartiles 'nginx, hits/s' "\$2"
quartiles 'millpond / nginx' "\$1 / \$2"

in_memory() { taskset -c 1 wrk -t1 -c32 -d1 "http://127.0.0.1:$((port + $1))/32KiB.m4s" | awk '/Requests\/sec/ { print $2 }'; }
for round in $(seq $((2 * rounds + 1))); do
    if ((round % 2)); then
        with=$(in_memory 5) without=$(in_memory 4)
    else
        without=$(in_memory 4) with=$(in_memory 5)
    fi
    echo "$with $without"
done >"$work/rounds"
quartiles 'hits in memory, with a disk / without' "\$1 / \$2"
