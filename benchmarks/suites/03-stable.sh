# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other programs
suite "Stable trees on a slow mount" git python3-pandas python3-scipy
# shellcheck source=../stable.sh
. "$SOURCE/benchmarks/stable.sh"

PACKAGES=/usr/lib/python3/dist-packages
IMPORT="env PYTHONPATH=@/python /usr/bin/python3 -c 'import pandas, scipy.stats; print(pandas.__file__, scipy.stats.norm.cdf(1))'"

needs_pandas() {
    [[ -d $PACKAGES/pandas && -d $PACKAGES/scipy ]] || skip_row "it needs Debian's python3-pandas and python3-scipy"
}

row_python() {
    needs_pandas
    stable_job "import pandas, scipy.stats" --repeated 3.5 python "$IMPORT"
}

row_epoch() {
    stable_job "a shuffled epoch over 2,000 files" --repeated 20 --first 1.5 --remounted 10 epoch "shuffled-epoch @/epoch"
}

row_clips() {
    stable_job "a shuffled epoch over 120 files of 0.3 to 1.2 MB" clips "shuffled-epoch @/clips"
}

row_grep() {
    stable_job "grep -r over the kernel's headers" --repeated 12 --first 1.5 --filter sort headers "grep -rc define @/headers"
}

row_mapped() {
    stable_job "a mapped file of 128 MiB" --repeated 10 --first 1.5 mapped "touch-mapped @/mapped"
}

# The list of each file's headers is the output to compare.
row_compile() {
    stable_job "gcc -fsyntax-only on 24 files" --filter "tr -s ' \\\\\n' '\n'" sources \
        "gcc -fsyntax-only -MMD -MF - -I @/sources/include $(echo @/sources/unit{0..23}.c)"
}

row_git() {
    stable_job "git status" --counter stable_hits repository "git --no-optional-locks -C @/repository status"
}

# sshfs has inode numbers, block counts and link counts of its own.
row_find() {
    stable_job "find -ls" --counter stable_hits --filter "awk '{ print \$3, \$7, \$8, \$9, \$10, \$11 }' | sort" headers \
        "find @/headers -ls"
}

row_pack() {
    needs_pandas
    stable_pack "the import" python "$IMPORT"
}

row_local() {
    local headers
    headers=$("$SOURCE/workloads/everyday-data.sh" slow/headers)
    start_daemon
    race "grep -r under --stable on a local disk" --target 0.95 --counter none --rounds "$(pick 41 3)" \
        "a local disk" "grep -rc define $headers" IO-Lite "iol run --stable $headers -- grep -rc define $headers"
}
