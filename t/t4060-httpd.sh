#!/bin/bash
# The web server, in each of its ways of sending.
. "$(dirname "$0")/lib.sh"

PATH=$PATH:$BUILD/workloads
ulimit -c 0 -n hard
server=

stop_server() {
    [ -z "$server" ] || { kill "$server" && wait "$server"; }
    server=
}
trap 'stop_server; clean_up' EXIT

serve() {
    stop_server
    iol-httpd --root site --port 0 --timeout 60 "$@" >address 2>>log &
    server=$!
    read -r url <address || { echo "Bail out! the server did not start"; exit 1; }
    port=${url//*:/} port=${port%/}
}

# answers STATUS PATH [CURL_OPTION...]: leaves the response in `head` and `body`.
answers() {
    : >body
    holds "$(curl -s --noproxy '*' -m 30 --path-as-is -D head -o body -w '%{http_code}' "${@:3}" "$url$2")" = "$1" ||
        { echo "for /$2 ${*:3}"; return 1; }
}

field() {
    sed -n "s/^$1: \(.*\)\r/\1/p" head
}

# exchange TEXT: sends it, with its escapes expanded, and prints what comes back until the server closes.
exchange() (
    exec 3<>"/dev/tcp/127.0.0.1/$port"
    printf %b "$1" >&3
    timeout 30 cat <&3
)

# refuses_with STATUS TEXT
refuses_with() {
    exchange "$2" >reply && holds "$(head -c 12 reply)" = "HTTP/1.1 $1"
}

mkdir -p site/directory outside
mkfifo address site/fifo
for size in 0 1 65537 5000000; do
    make_text site/$size $size
done
echo index >site/directory/index.html
echo spaced >'site/a b.txt'
echo secret >outside/secret
ln -s ../outside/secret site/relative
ln -s "$SCRATCH/outside/secret" site/absolute
ln -s ../outside site/door
ln -s directory/index.html site/inside

whole_files() {
    local name
    for name in 0 1 65537 5000000 inside; do
        answers 200 $name && cmp body site/$name || return
    done
    answers 200 'a%20b.txt?query' --http2 && cmp body 'site/a b.txt' && holds "$(field Content-Type)" = text/plain &&
        answers 200 directory/ && cmp body site/directory/index.html && answers 404 absent && answers 403 fifo
}

ranges() {
    local size
    for size in 65537 5000000; do
        answers 206 $size -r 65530-65536 && cmp body <(tail -c +65531 site/$size | head -c 7) &&
            holds "$(field Content-Range)" = "bytes 65530-65536/$size" &&
            answers 206 $size -r -5 && cmp body <(tail -c 5 site/$size) &&
            answers 206 $size -r 9-99999999999999999999 && cmp body <(tail -c +10 site/$size) &&
            answers 416 $size -r $size- && holds "$(field Content-Range)" = "bytes */$size" || return
    done
    answers 200 65537 -r 0-1,5-6 && cmp body site/65537
}

conditions() {
    local tag date
    answers 200 65537 && tag=$(field ETag) date=$(field Last-Modified) &&
        answers 304 65537 -H "if-none-match: \"other\", W/$tag" && test ! -s body &&
        answers 200 65537 -H 'If-None-Match: "other"' -H "If-Modified-Since: $date" &&
        answers 304 65537 -H "If-Modified-Since: $date" &&
        answers 412 65537 -H 'If-Match: "other"' &&
        answers 412 65537 -H 'If-Unmodified-Since: Sat, 01 Jan 2000 00:00:00 GMT' &&
        answers 206 65537 -r 0-0 -H "If-Range: $tag" && answers 200 65537 -r 0-0 -H 'If-Range: "other"'
}

one_connection() {
    local end=' HTTP/1.1\r\nHost: test\r\nEmpty:\r\n'
    exchange "HEAD /5000000$end\r\nGET /absent$end\r\nGET /inside${end}Connection: close\r\n\r\n" >reply &&
        holds "$(grep -aE '^(HTTP|Content-Length|index|line)' reply | tr -d '\r' | cut -d' ' -f1,2 | xargs)" = \
            "HTTP/1.1 200 Content-Length: 5000000 HTTP/1.1 404 Content-Length: 10 HTTP/1.1 200 Content-Length: 6 index"
}

changes_at_once() {
    local round tag
    make_text site/live 100000 && iol warm site/live >/dev/null && answers 200 live || return
    for round in 1 2 3; do
        printf %s $round 1<>site/live && answers 200 live && cmp body site/live || return
    done
    tag=$(field ETag)
    echo more >>site/live && answers 200 live -H "If-None-Match: $tag" && cmp body site/live &&
        echo replaced >new && mv new site/live && answers 200 live && cmp body site/live &&
        rm site/live && answers 404 live
}

start_daemon --cache-size 64M
iol warm site/65537 site/5000000 >/dev/null
for mode in read sendfile iol; do
    serve --io $mode
    check "$mode: whole files" whole_files
    check "$mode: ranges" ranges
    check "$mode: conditional requests" conditions
    check "$mode: HEAD, and pipelined requests on one connection" one_connection
    check "$mode: a changed file is served at once" changes_at_once
done
check "iol sends from the cache" raises api_read_shared_bytes 5000000 answers 200 5000000
check "and takes its ETag from the checksum cache" raises checksum_cached_bytes 65536 answers 200 65537
check "which is the file's CRC32C" holds "$(field ETag)" = "\"$(api-steps read site/65537 crc)-10001\""

stays_in_root() {
    local path
    for path in ../outside/secret directory/../../outside/secret %2e%2e/outside/secret .%2E/outside/secret \
        ..%2foutside%2fsecret 1%00 1%0d%0aInjected:1 %zz %2; do
        answers 400 "$path" || return
    done
    for path in relative absolute door/secret; do
        answers 403 $path || return
    done
    for path in %252e%252e/outside/secret ..%5coutside%5csecret %c0%ae%c0%ae/outside/secret "$SCRATCH/outside/secret"; do
        answers 404 "$path" || return
    done
    answers 400 '' --request-target http://test/../outside/secret
}
check "no path leaves the root" stays_in_root

moved_out() {
    mkdir site/leaving && echo text >site/leaving/file && answers 200 leaving/file &&
        mv site/leaving outside && ln -s ../outside/leaving site && answers 403 leaving/file
}
check "nor does a directory that became a link while its file was open" moved_out

long=$(printf %09000d 0)
bad_requests() {
    refuses_with 414 "GET /$long" && refuses_with 431 "GET / HTTP/1.1\r\nLong: $long" &&
        refuses_with 413 'GET /1 HTTP/1.1\r\nHost: test\r\nContent-Length: 99999999999\r\n\r\n' &&
        refuses_with 413 'GET /1 HTTP/1.1\r\nHost: test\r\nTransfer-Encoding: chunked\r\n\r\n' &&
        refuses_with 405 'PUT /1 HTTP/1.1\r\nHost: test\r\n\r\n' && refuses_with 400 'GET /1 HTTP/1.1\r\n\r\n' &&
        refuses_with 400 '\x01\x02 nonsense\r\n\r\n' && refuses_with 505 'GET /1 HTTP/2.0\r\n\r\n'
}
check "oversized and malformed requests are refused without waiting for their end" bad_requests

thousand_connections() (
    local sockets=() socket reply round length
    answers 200 inside && length=$(cat head body | wc -c) || exit
    while [ ${#sockets[@]} -lt 1000 ]; do
        exec {socket}<>"/dev/tcp/127.0.0.1/$port" || exit
        sockets+=("$socket")
    done
    for round in 1 2; do
        for socket in "${sockets[@]}"; do
            echo -ne 'GET /inside HTTP/1.1\r\nHost: test\r\n\r\n' >&"$socket"
        done
        for socket in "${sockets[@]}"; do
            read -rN "$length" reply <&"$socket" && [[ $reply == 'HTTP/1.1 200 '*$'\r\n\r\nindex\n' ]] || exit
        done
    done
)
check "1,000 connections are held and answered twice" thousand_connections

stop_daemon
check "the server goes on without the daemon" whole_files

# worker_of_server: the first of them.
worker_of_server() {
    pgrep -P "$server" | head -n 1
}

# A stopped worker has its request once the server has written to it.
crash_during_request() {
    local worker written request
    worker=$(worker_of_server) && kill -STOP "$worker" && written=$(grep wchar "/proc/$server/io") || return
    answers 502 'cgi/document?1' &
    request=$!
    eventually eval "[ \"\$(grep wchar /proc/$server/io)\" != '$written' ]" && kill -SEGV "$worker" &&
        kill -CONT "$worker" && wait "$request" && documents
}

documents() {
    local size line='All work and no copy makes a fast web server, or so they claim.'
    for size in 0 100 3000000; do
        answers 200 "cgi/document?$size" && cmp body <(yes "$line" | head -c $size) &&
            answers 200 "cgi/fresh?$size" && cmp body <(yes "$line" | head -c $size) || return
    done
    answers 404 cgi/absent
}

for way in channel pipe; do
    serve --cgi cgi-worker --cgi-io $way --cgi-workers 1
    check "CGI through a $way" documents
    check "a crash costs one request, and the worker is replaced" crash_during_request
done

cat >rude <<'END'
#!/bin/sh
while read -r target; do
    case $target in
    */header) printf '200 0 text/plain\rInjected: 1\n' ;;
    */die) exit ;;
    */odd) printf '299 2 text/plain\nok' ;;
    esac
done
END
chmod +x rude
serve --cgi ./rude --cgi-io pipe --cgi-workers 1 --cgi-batch 8 --congestion reno
check "a worker cannot add a header" answers 502 cgi/header
check "but may choose any status" answers 299 cgi/odd

# The server is stopped while the requests arrive, so that it finds them all in one turn.
crash_in_batch() (
    local sockets=() socket name
    kill -STOP "$server"
    for name in odd odd die odd odd; do
        exec {socket}<>"/dev/tcp/127.0.0.1/$port"
        echo -ne "GET /cgi/$name HTTP/1.0\r\n\r\n" >&"$socket"
        sockets+=("$socket")
    done
    kill -CONT "$server"
    holds "$(for socket in "${sockets[@]}"; do head -n 1 <&"$socket"; done | cut -d' ' -f2 | xargs)" = '299 299 502 299 299'
)
check "a crash in a batch costs only the request that caused it" crash_in_batch

serve --cgi ./rude --cgi-io pipe --timeout 1
drip() (
    exec 3<>"/dev/tcp/127.0.0.1/$port"
    trap '' PIPE
    printf 'GET /1 HTTP/1.1\r\n' >&3
    for _ in {1..100}; do
        ! read -rt 0.2 line <&3 || break
        printf 'Drip: 1\r\n' >&3
    done
    holds "${line:0:12}" = 'HTTP/1.1 408'
)
check "a request that drips in is cut off" drip
check "so is a worker that hangs" answers 504 cgi/silent

check "a missing root is named" refuses 'absent: No such file' iol-httpd --root absent --port 0
check "so is a port in use" refuses 'Address already in use' iol-httpd --root site --port "$port"
check "an unknown congestion control" refuses 'none of that name' iol-httpd --root site --port 0 --congestion absent
check "and an unknown mode" refuses "takes iol.read.sendfile, not 'mmap'" iol-httpd --root site --port 0 --io mmap

done_testing
