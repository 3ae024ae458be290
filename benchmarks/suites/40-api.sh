# shellcheck shell=bash
suite "The zero-copy API" wrk curl libpcre2-8-0 libssl3 zlib1g

connections=32
declare -gA url pid rate cpu

# sizes FEW_SIZES: in KiB.
sizes() {
    pick "$1" "$1" "1 4 16 64 256 1024"
}

# aim [RATIO]: sets the `target` option of what follows, and its `rounds`.
aim() {
    target=(${1:+--target "$1"})
    rounds=${ROUNDS:-$(pick $((${#target[@]} ? 5 : 3)) 1 7)}
}

# serve NAME OPTION...: an iol-httpd on a free loopback port.
serve() {
    local name=$1
    shift
    mkfifo "$name.url"
    iol-httpd --root site --port 0 "$@" >"$name.url" &
    pid[$name]=$!
    read -r "url[$name]" <"$name.url"
}

# One process, set up as its manual advises for static files. It cannot pick a port, so it gets one that was just free.
serve_by_nginx() {
    local PATH=$PATH:/usr/sbin:$BUILD/nginx/usr/sbin
    command -v nginx >/dev/null || "$SOURCE/scripts/unpack-package.sh" nginx "$BUILD/nginx"
    serve nginx
    kill "${pid[nginx]}"
    wait "${pid[nginx]}"
    local address=${url[nginx]#http://}
    cat >nginx.conf <<END
daemon off; master_process off; pid nginx.pid; worker_rlimit_nofile 8192;
events { worker_connections 1024; }
http {
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; open_file_cache max=4096;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server { listen ${address%/}; root site; }
}
END
    nginx -p "$PWD" -c nginx.conf -e stderr &
    pid[nginx]=$!
    curl -s --noproxy '*' --retry 5 --retry-connrefused -o /dev/null "${url[nginx]}1"
}

serve_site() {
    local mode
    start_daemon
    warm site
    for mode in iol read sendfile; do
        serve $mode --io $mode
    done
    serve_by_nginx
}

# same_answer PATH NAME...
same_answer() {
    local path=$1 name expected='' got
    shift
    for name; do
        got=$(curl -fsS --noproxy '*' "${url[$name]}$path" | cksum)
        [ "$got" = "${expected:=$got}" ] || give_up "$name gives other bytes for /$path"
    done
}

# cpu_ns PID: of the process and its children.
cpu_ns() {
    local process
    for process in "$1" $(<"/proc/$1/task/$1/children"); do
        cat "/proc/$process/schedstat"
    done | mawk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

# load PATH NAME...: in interleaved rounds. Sets, for each name, `rate` and the server's `cpu` in µs for each request.
load() {
    local path=$1 round name before requests per_second
    shift
    rate=() cpu=()
    same_answer "$path" "$@"
    for ((round = 0; round < rounds; round++)); do
        for name in $(in_turn $round "$@"); do
            before=$(cpu_ns "${pid[$name]}")
            # wrk's own duration is in whole seconds, but it reports as usual when it is interrupted.
            timeout --foreground --preserve-status -s INT "$(pick 0.4 0.4 1)" \
                wrk -t "$(nproc)" -c "$connections" -d 5 ${script:+-s "$script"} "${url[$name]}$path" >wrk.out
            ! grep -E 'Socket errors|Non-2xx' wrk.out >&2 || give_up "$name failed some requests"
            read -r requests per_second < <(mawk '/requests in/ { n = $1 } /^Requests/ { print n, $2 }' wrk.out)
            rate[$name]+=" $per_second"
            cpu[$name]+=" $(jq -n "($(cpu_ns "${pid[$name]}") - $before) / $requests / 1000")"
        done
    done
}

# versus TITLE BASELINE OURS [--target RATIO]: wrk shares the processors, so the server's own cost is recorded too.
versus() {
    record_ratio "$1" "${@:4}" --higher-is-better requests/s "$2" "${rate[$2]# }" "${rate[$3]# }"
    record_ratio "$1: server CPU for each request" µs "$2" "${cpu[$2]# }" "${cpu[$3]# }"
}

# plot KIB NAME...: adds each one's median, in MiB/s, to the file `curve`.
plot() {
    local name
    for name in "${@:2}"; do
        echo "$name $1 $(jq -s "sort | .[length / 2 | floor] * $1 / 1024" <<<"${rate[$name]}")"
    done >>curve
}

served_by_reference() {
    [ "$(counter api_read_shared_bytes)" -gt $((100 * $(counter api_read_copied_bytes))) ] ||
        give_up "the server copied what it should have had by reference"
}

row_files() {
    local size text servers=(read sendfile iol)
    ! long || servers+=(nginx)
    text=$(data text-16M)
    mkdir site
    for size in $(sizes "1 256"); do
        head -c "$size"K "$text" >"site/$size"
    done
    serve_site
    for size in $(sizes "1 256"); do
        if [ "$size" = 256 ]; then aim 1.2; else aim; fi
        load "$size" "${servers[@]}"
        plot "$size" "${servers[@]}"
        versus "iol-httpd, a file of $size KiB" read iol "${target[@]}"
        versus "iol-httpd, a file of $size KiB" sendfile iol
    done
    served_by_reference
    record_curve "Web server throughput" "file size (KiB)" MiB/s --log-x <curve
}

# Sizes run from 1 KiB to 1 MiB, mostly small as on the web: the median is 8 KiB and the mean 25 KiB. They are dealt
# out by the golden ratio, so that they do not follow popularity.
row_zipf() {
    local script=$SOURCE/workloads/zipf.lua text rank bytes
    text=$(data text-16M)
    mkdir site
    mawk 'BEGIN {
        for (rank = 1; rank <= 1000; rank++) {
            share = rank * 0.6180339887 % 1
            bytes = 8192 * (share / (1 - share)) ^ 0.8
            printf "%d %d\n", rank, (bytes < 1024 ? 1024 : bytes > 1048576 ? 1048576 : bytes)
        }
    }' | while read -r rank bytes; do head -c "$bytes" "$text" >"site/$rank"; done
    serve_site
    aim 1
    load 1 nginx iol
    served_by_reference
    versus "iol-httpd, a Zipf mix of 1,000 files" nginx iol "${target[@]}"
    long || return 0
    aim
    load 1 read sendfile iol
    versus "iol-httpd, a Zipf mix of 1,000 files" read iol
    versus "iol-httpd, a Zipf mix of 1,000 files" sendfile iol
}

row_connections() {
    local connections=1000
    ulimit -n hard
    mkdir site
    head -c 16K "$(data text-16M)" >site/1
    start_daemon
    warm site
    serve read --io read
    serve iol --io iol
    aim
    load 1 read iol
    served_by_reference
    versus "iol-httpd, 16 KiB on 1,000 connections with no error" read iol
}

# serve_cgi PIPE_BATCH CHANNEL_BATCH [OPTION...]
serve_cgi() {
    mkdir site
    start_daemon
    serve pipe --cgi cgi-worker --cgi-io pipe --cgi-batch "$1" "${@:3}"
    serve channel --cgi cgi-worker --cgi-io channel --cgi-batch "$2" "${@:3}"
}

row_cgi() {
    serve_cgi 1 1
    aim 1.4
    load "cgi/document?$((256 * 1024))" pipe channel
    versus "CGI with the server's defaults, a document of 256 KiB" pipe channel "${target[@]}"
    ! quick || return 0
    aim
    load "cgi/fresh?$((256 * 1024))" pipe channel
    versus "CGI with the server's defaults, 256 KiB written anew for each request" pipe channel
}

# Both sides are spared what has nothing to do with moving bytes: pacing timers, and a context switch for each request.
# Each gets the batch that suits it best, which is as many replies of 256 KiB as it can have on their way.
row_cgi_tuned() {
    local size
    serve_cgi 4 16 --congestion reno
    aim
    for size in $(sizes 256); do
        load "cgi/document?$((size * 1024))" pipe channel
        plot "$size" pipe channel
        versus "CGI tuned (--congestion reno; --cgi-batch 4 for the pipe, 16 for the channel), $size KiB" pipe channel
    done
    ! long || record_curve "Tuned CGI throughput" "document size (KiB)" MiB/s --log-x <curve
}

row_messages() {
    local size count times commands
    for size in $(sizes "1 64"); do
        if [ "$size" = 64 ]; then aim 3; else aim; fi
        count=$((1024 * 1024 / (size + 8)))
        commands=("messages "{pipe,channel}" $((size * 1024)) $count")
        check_outputs '' cat none "${commands[@]}"
        times=$(time_commands "$rounds" '' "${commands[@]}" | jq "map(map($count / .) | join(\" \"))")
        rate=([pipe]=$(jq -r first <<<"$times") [channel]=$(jq -r last <<<"$times"))
        plot "$size" pipe channel
        record_ratio "Messages of $size KiB, every byte written and read" "${target[@]}" --higher-is-better \
            messages/s pipe "${rate[pipe]}" "${rate[channel]}"
    done
    record_curve "A channel against a pipe" "message size (KiB)" MiB/s --log-x <curve
}

# pipeline TITLE USUAL_PIPELINE STAGE...: the usual tools differ from the examples in their code, their cache and their
# transport. The examples over plain pipes differ in the transport alone.
pipeline() {
    local stage piped='' joined=''
    for stage in "${@:3}"; do piped+=" | $BUILD/examples/$stage" joined+=" : $BUILD/examples/$stage"; done
    race "$1" --untuned --counter channel_shared_bytes --rounds "$(pick 5 3 15)" \
        "the same programs over pipes" "sh -c '${piped# | }'" "GNU's programs over pipes" "sh -c '$2'" \
        IO-Lite "$BUILD/examples/pipeline ${joined# : }"
}

row_pipelines() {
    local size text
    size=$(pick 512 16)
    text=$(data "text-${size}M")
    start_daemon
    warm "$text"
    pipeline "cat | wc -l on $size MiB" "cat $text | wc -l" "cat $text" "wc -l"
    pipeline "cat | grep | wc -l on $size MiB" "cat $text | grep -F kuta | wc -l" "cat $text" "grep kuta" "wc -l"
}
