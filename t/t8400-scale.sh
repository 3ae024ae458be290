#!/bin/bash
# Many clients, many files and a file over 4 GiB, and then ten times as much. LONG gives the full size.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/trials.sh"

if [ -n "${LONG-}" ]; then clients=200 files=100000 cache=8G; else clients=40 files=4000 cache=256M; fi

# Each client stays attached until all have read their share of the files and of the large one.
cat >client.pl <<'END'
use Digest::MD5;
my ($self, $clients, $files, $mib) = @ARGV;
my $sum = Digest::MD5->new;
for (my $i = $self; $i < $files; $i += $clients) {
    open my $file, "<", sprintf("tree/%d/%d", $i / 1000, $i) or die $!;
    sysread $file, $_, 9000;
    $sum->add($_);
}
open my $large, "<", "large" or die $!;
for (my $i = $self; $i < $mib; $i += $clients) {
    sysseek $large, $i << 20, 0;
    sysread $large, $_, 1 << 20;
    $sum->add(length, substr $_, 0, 100);
}
syswrite STDOUT, "$self " . $sum->hexdigest . "\n";
<STDIN>;
END

# crowd CLIENTS FILES MIB [LAUNCHER...]: writes the clients' sums, and leaves them waiting on descriptor 8.
crowd() {
    rm -f go answers && mkfifo go answers
    "${@:4}" sh -c 'for self in $(seq 0 $(($1 - 1))); do perl client.pl $self "$@" <&3 & done; wait' - "${@:1:3}" \
        3<go >answers &
    exec 8>go
    head -n "$1" answers | sort -n >sums
}

dismiss() {
    exec 8>&-
    wait
}

kib_beside_arena() {
    echo $(($(daemon_kib VmRSS) - $(counter arena_bytes) / 1024))
}

# at_scale CLIENTS FILES: sets `kib`, what the work added to the daemon's memory beside its arena, and `seconds`.
at_scale() {
    local mib=$(($2 * 4200 / 100000)) began idle
    perl -e 'mkdir "tree"; for $i (0 .. $ARGV[0] - 1) { mkdir "tree/" . $i / 1000 unless $i % 1000;
            open F, ">", sprintf("tree/%d/%d", $i / 1000, $i); print F "file $i\n" x (1 + $i % 300) }
        open F, ">", "large"; for $i (0 .. $ARGV[1] - 1) { seek F, $i << 20, 0; print F "part $i" }' "$2" $mib
    sync -f large
    crowd "$1" "$2" $mib && dismiss
    mv sums expected
    start_resting_daemon --cache-size $cache
    idle=$(kib_beside_arena)
    began=$EPOCHREALTIME
    check "$2 files and one of $mib MiB come in" iol warm tree large
    crowd "$1" "$2" $mib iol run --admit all --
    seconds=$(jq -n "$EPOCHREALTIME - $began")
    check "$1 clients get the right bytes" cmp expected sums
    check "all at once, and from the cache" \
        stat_shows ".clients >= $1 and .files > $2 and .hit_bytes > $(((mib - 1) << 20)) and .hit_calls > $2"
    kib=$(($(kib_beside_arena) - idle))
    dismiss
    check "and leave nothing behind" eventually at_rest "$holdings"
    echo "# $1 clients, $2 files: $seconds s, and $kib KiB more beside the arena"
}

at_scale $((clients / 10)) $((files / 10))
tenth=$kib
at_scale $clients $files
check "the daemon's bookkeeping grows no faster than the work" holds "$kib" -le $((10 * tenth))

start_daemon --cache-size 1M
seq 9000 | split -l 1 -a 4 - tree/more
check "past the limit on files, the least used are forgotten" raises evictions 1 iol warm tree/more*
check "and their number stays within it" counter_is files -le 8192
mkdir -p "$XDG_CONFIG_HOME/iol"
{ echo iol-rules 1 && seq -f '%.0f lru' 1001; } >"$XDG_CONFIG_HOME/iol/rules"
check "past the limit on rules comes a refusal" refuses "1000" iol policy list
check "and on a manager's name" refuses "64" iol run --manager "$(printf '%065d' 0)" -- true
done_testing
