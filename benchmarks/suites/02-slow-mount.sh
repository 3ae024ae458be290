# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other shells
suite "Everyday commands on a slow mount, with no warming" sshfs openssh-sftp-server ripgrep python3 sqlite3 mawk dash
# shellcheck source=../everyday.sh
. "$SOURCE/benchmarks/everyday.sh"

rig() {
    "$SOURCE/workloads/slow-mount.sh" "$@"
}

# Appends what has reached the server so far.
witness() {
    echo "[$(rig count mount open), $(rig count mount bytes_read)]" >>served
}

# on_mount TITLE [OPTION...] COMMAND: the data of `small` is under mount/.
on_mount() {
    needs_slow_mount
    slow_mount "$(data small)" mount
    witness
    BASELINE_LABEL="the mount" EVERYDAY_ROUNDS=7 everyday "$1" --witness witness "${@:2}"
    jq -sc --arg row "$ROW" '[range(4) as $run | [.[$run + 1], .[$run]] | transpose | map(.[0] - .[1])]
        | [range(2) as $kind | ([.[1:][][$kind]] | max) / .[0][$kind]] | {$row, opens: .[0], bytes: .[1]}' served >>"$RECORDS.served"
}

row_rg() { on_mount "rg -c over 60 headers" --filter sort "rg -c define mount/headers"; }
row_grep() { on_mount "grep -rc over them" "grep -rc define mount/headers"; }
row_tar() { on_mount "tar cf - | wc -c over them" "sh -c 'tar cf - -C mount/headers . | wc -c'"; }
row_find() { on_mount "find -exec md5sum over them" "find mount/headers -type f -exec md5sum {} +"; }
row_cp() { on_mount "cp -r of them to a local disk" "sh -c 'cp -r mount/headers copy && rm -r copy'"; }
row_epoch() { on_mount "a shuffled epoch over 50 files" "shuffled-epoch mount/epoch"; }
row_python() { on_mount "Python importing a package" "env PYTHONPATH=mount/python /usr/bin/python3 -B -c 'import email.parser'"; }
row_compile() { on_mount "gcc -fsyntax-only" "gcc -fsyntax-only -I mount/sources/include mount/sources/unit0.c"; }
row_cat() { on_mount "cat | grep -c on 16 MiB" "sh -c 'cat mount/large | grep -c tetene'"; }
row_cksum() { on_mount "cksum on 16 MiB" "cksum mount/large"; }
row_sed() { on_mount "sed -n on 16 MiB" "sed -n '\$p' mount/large"; }
row_sort() { on_mount "sort on 8 MiB" "sort mount/medium"; }
row_gzip() { on_mount "gzip -1 on 8 MiB" "gzip -1 -c mount/medium"; }
row_sqlite() { on_mount "sqlite3, 200 random lookups" "sqlite3 -readonly mount/table '.read $SOURCE/workloads/few-lookups.sql'"; }
row_short_processes() { on_mount "40 times head -c 10" "sh -c 'for i in \$(seq 40); do head -c 10 mount/large; done'"; }

# most_served KIND CONDITION: over the rows that meet it.
most_served() {
    jq -s "map(select($2).$1) | max" "$RECORDS.served"
}

row_mean() {
    local scattered
    record_first_runs
    record_figure "opens at the server: the most of any run, over the baseline's" \
        "$(most_served opens true)" x --at-most 1
    # Scattered reads are the one case in which IO-Lite reads ahead of the kernel.
    record_figure "bytes from the server: the same, but for the random lookups" \
        "$(most_served bytes '.row != "sqlite"')" x --at-most 1
    scattered=$(most_served bytes '.row == "sqlite"')
    [ "$scattered" = null ] || record_figure "bytes from the server for those, with read-ahead" "$scattered" x
}
