#!/usr/bin/env bash
# Hits a second of the segment server and of nginx's proxy cache: one core for the server under
# test, one for wrk. Needs Linux, nginx, wrk and curl.
#
#   [SIZES=32KiB] benches/http_load.sh [ROUNDS] [SECONDS]
#
# The servers take turns, in an order that reverses each round. A ratio is taken within each
# round, so that a machine whose speed drifts moves both of its sides.
set -euo pipefail
rounds=${1:-11} seconds=${2:-1} port=${PORT:-18700}
server=${SEGMENT_SERVER:-target/production/examples/segment_server}
[[ -n ${SEGMENT_SERVER:-} ]] || cargo build --quiet --profile production --features http --example segment_server

work=$(mktemp -d) started=()
trap 'kill "${started[@]}"; wait; rm -rf "$work"' EXIT
mkdir "$work/www"
chmod 755 "$work"
head -c 32768 /dev/urandom >"$work/www/32KiB.m4s"
head -c 1000000 /dev/urandom >"$work/www/1MB.m4s"

# nginx is also the origin. Its cache runs twice: as Debian sets it up, less the log, and tuned.
cat >"$work/nginx.conf" <<CONF
daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 1024; }
http {
    access_log off; sendfile on; tcp_nopush on;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    proxy_cache_path cache keys_zone=video:8m use_temp_path=off;
    server { listen 127.0.0.1:$port; root www; expires 1h; }
    server {
        listen 127.0.0.1:$((port + 1));
        location / { proxy_pass http://127.0.0.1:$port; proxy_cache video; }
    }
    server {
        listen 127.0.0.1:$((port + 2)); open_file_cache max=100; keepalive_requests 100000000;
        location / { proxy_pass http://127.0.0.1:$port; proxy_cache video; }
    }
}
CONF
taskset -c 0 nginx -e stderr -p "$work" -c nginx.conf &
started+=($!)
taskset -c 0 "$server" --origin "http://127.0.0.1:$port" --listen $((port + 3)) &>/dev/null &
started+=($!)

# Prints the hits a second, and the microseconds of server CPU for each.
measure() {
    local url=$1 pid=$2 before report
    before=$(cpu_nanoseconds "$pid")
    report=$(taskset -c 1 wrk -t1 -c32 -d"$seconds" "$url")
    if grep -E 'Non-2xx|Socket errors' <<<"$report" >&2; then exit 1; fi
    awk -v spent=$(($(cpu_nanoseconds "$pid") - before)) \
        '/requests in/ { count = $1 } /Requests\/sec/ { print $2, spent / count / 1000 }' <<<"$report"
}
cpu_nanoseconds() { cat /proc/"$1"/task/*/schedstat | awk '{ sum += $1 } END { printf "%.0f", sum }'; }
# The median of an expression over the rounds, and its quartiles if the format has room.
quartiles() {
    awk "{ print $2 }" "$work/rounds" | sort -g | awk -v format="$1" '{ all[NR] = $1 }
        END { low = int((NR + 3) / 4); printf format, all[int((NR + 1) / 2)], all[low], all[NR + 1 - low] }'
}
url() { echo "http://127.0.0.1:$((port + $1))/$size.m4s"; }
row() { printf '%-6s %-12s %8s %8s %24s %24s\n' "$@"; }

spread='%.2f (%.2f to %.2f)'
row size server hits/s 'CPU us' 'hits/s: millpond / this' 'CPU: this / millpond'
for size in ${SIZES:-32KiB 1MB}; do
    for offset in 1 2 3; do
        curl -fs --noproxy '*' --retry 10 --retry-connrefused "$(url $offset)" | cmp - "$work/www/$size.m4s"
    done
    for round in $(seq "$rounds"); do
        if ((round % 2)); then order='3 1 2'; else order='2 1 3'; fi
        for offset in $order; do
            turn[offset]=$(measure "$(url "$offset")" "${started[offset == 3]}")
        done
        echo "${turn[3]} ${turn[1]} ${turn[2]}"
    done >"$work/rounds"
    at=1
    for name in millpond nginx 'nginx tuned'; do
        hits=\$$at cpu=\$$((at + 1)) at=$((at + 2))
        row "$size" "$name" "$(quartiles %.0f "$hits")" "$(quartiles %.1f "$cpu")" \
            "$(quartiles "$spread" "\$1 / $hits")" "$(quartiles "$spread" "$cpu / \$2")"
    done
done
