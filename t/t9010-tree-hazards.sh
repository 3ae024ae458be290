#!/bin/bash
# The ways in which other caches of names and attributes have failed. IOL_OFF makes a process that IO-Lite does not see.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

populate() {
    mkdir -p d/e && echo first >f && echo inner >d/f && echo deep >d/e/h && ln -s d/e link && ln -s loop loop &&
        ln -s "$SCRATCH/outside" out && ln -s nothing dangling && echo outer >"$SCRATCH/outside/f"
}

mkdir outside
use_mount || use_disk
start_daemon

for maker in '' IOL_OFF=1; do
    by=${maker:+ by another process}
    hazard "a missing name is made$by" "for make in mkdir touch mkfifo 'ln -s f' 'ln f' 'cp f' 'mv d'; do
        test -e n; echo \$?; $maker \$make n; test -e n; echo \$?; ls; $maker rm -r n; done" stable_hits 14
    hazard "a write$by leaves no old attributes" "for change in 'echo more >>f' 'echo FIRST 1<>f' ': >f' 'truncate -s 9 f' \
        'chmod 600 f' 'touch -d @5 f' 'cp d/f f' 'mv d/e/h f'; do
        cat f; $maker sh -c \"\$change\"; stat -c '%s %a' f; find f ! -newermt 1971-01-01; cat f; done" stable_hits 8
    hazard "a name is made$by within the tick of a listing" \
        "for i in 1 2 3 4 5; do echo *; $maker touch n\$i; echo *; done" stable_hits 10
    hazard "a parent is renamed$by above an open file" "exec perl -MErrand -e 'open F, q(d/e/h); system q($maker mv d moved);
        system q($maker sh -c \"echo more >>moved/e/h\"); print <F>, -s F, -e q(d/e/h) ? 1 : 0'" store_swaps
    hazard "and back again" "exec perl -MErrand -e 'open F, q(d/e/h); open G, q(f);
        system q($maker sh -c \"mv d x; mv x d; mv f x; mv x f; echo more | tee -a f d/e/h\"); print <F>, <G>'" store_swaps 2
    hazard "and above the working directory" \
        "cd d/e && cat h ../f && $maker mv ../../d ../../moved && $maker mkdir ../../d && cat h ../f && ls .. ../../d && realpath h"
done
hazard "git sees an edit" 'git init -q && git add f d && git status -s && echo FIRST >f && git status -s && git diff'
hazard "make, twice" 'printf "out.txt: f\n\tcp f out.txt\n" >Makefile && make && make && touch -d @5 out.txt && make && make'
hazard "a write through another of a file's names" 'ln f d/g && cat f d/g && echo more >>d/g && cat f && stat -c "%h %s" f'
hazard "and through one that the job makes where nothing is watched" 'mkdir ../other && cat f && ln f ../other/g &&
    stat -c %h f && echo more >>../other/g && cat f && rm -r ../other' store_opens
hazard "a write through a mapping" 'cat f; for word in again AGAIN; do /usr/bin/python3 -Sc "import mmap, os
m = mmap.mmap(os.open(\"f\", os.O_RDWR), 0); m[:5] = b\"$word\"; os.system(\"cat f\"); m[:2] = b\"__\"; os.system(\"cat f\")"; done'

hazard "a FIFO" 'mkfifo p && stat -c %F p && { echo through >p & cat p; wait; }' stable_mount_calls
hazard "a link out of the tree" 'cat out/f && IOL_OFF=1 sh -c "echo changed >out/f" && cat out/f && ls out/ && realpath out/..' \
    stable_mount_calls
if unshare -m mount -t tmpfs none outside 2>/dev/null; then
    hazard "a mount in a namespace of its own" 'ls d && unshare -m sh -c "mount -t tmpfs none d && echo new >d/f && cat d/f && ls d"' \
        stable_mount_calls 2
    mount_inside() {
        mkdir "$MOUNT/point" && echo under >"$MOUNT/point/f" && mounted=("$MOUNT/point" "${mounted[@]}") &&
            prints "under over OVER under" job sh -c 'cd "$0"; echo $(cat point/f; mount -t tmpfs none point
                echo over >point/f; cat point/f; echo OVER >point/f; cat point/f; umount point; cat point/f)' "$MOUNT"
    }
    check "a mount point that comes and goes" raises store_opens 1 mount_inside
else
    skip "mount points" "this user may not mount"
fi

hazard "dots after a link" 'cat link/../f; realpath link/.. link/../../f; cat nothing/../f f/../f; ls link/..' stable_hits 4
hazard "loops, trailing slashes and dangling links" 'for path in loop loop/f f/ f/. link link/ dangling dangling/ d//e/ ""; do
    stat -c %F "$path"; stat -Lc %F "$path"; cat "$path"; readlink -v "$path"; done; true' stable_hits 10
hazard "forty links, and one more" 'ln -s f l0; for i in $(seq 40); do ln -s l$((i - 1)) l$i; done; cat l39 l40; true'
hazard "names and paths that are too long, or nearly" 'n=$(printf %0255d 0); mkdir -p $n/$n/$n/$n/$n && echo far >$n/$n/$n/$n/$n/f
    cat f $n/$n/$n/$n/$n/f ${n}0; cd $n/$n/$n/$n && ls . $n && cat $n/f'
hazard "odd names" 'for name in "a b" "$(printf "new\nline\377")" ... .hidden -; do echo x >"./$name"; cat "./$name"; done; ls -Ab'
hazard "times before 1970 and after 2262" 'touch -d @-1.5 f; touch -d @10000000000 d/f; stat -c %.1Y f d/f d/e/h | head -n 2'

hazard "fstat describes the original" 'exec perl -e "open F, q(f); @a = stat F; @b = split q( ), qx(IOL_OFF=1 stat -c q%d\\\\ %i\\\\ %h f);
    print qq(q@a[0, 1, 3]) eq qq(@b) ? q(same) : die qq(@a, @b)"' store_opens
hazard "cp, tar and diff compare identities" 'cp f f; cp f link/../../f; diff -s f ./f; cp -a d c && diff -r d c &&
    tar -c d f | tar -t | sort; cat f >>f; cp --reflink=always f r 2>&1 | grep -c cross-device; cat f' store_opens 4
# On NFS a reader can take only a shared lock, and flock(1) opens its file for writing, which discards the copy.
hazard "a copy is swapped for a lock, for /proc and for a child" 'perl -MErrand -e "open F, q(f); flock F, 1 or die; print system q(flock -n f true)"
    perl -e "open F, q(d/e/h); print readlink q(/proc/self/fd/) . fileno F"; { read -r line; cat; readlink /proc/self/fd/0; } <d/f' store_swaps 3
hazard "a file is removed or replaced while it is open" 'exec perl -e "open F, q(f); open G, q(d/f); unlink q(f);
    rename q(d/e/h), q(d/f); print <F>, <G>"' store_opens 2
hazard "a working directory that is removed" 'cd d/e && ls && rm h && rmdir ../e && ! test -e h && mkdir "$PWD" && : >"$PWD/h" && ! test -e h'

# answers_alike FIRST NAME PATH...: in a job, the variant prints what the first of its family does outside.
answers_alike() {
    local script='for path; do path-variants $0 "$path"; done'
    diff <(sh -c "$script" "$1" "${@:3}") <(job sh -c "$script" "${@:2}")
}

# family_is_served FIRST NAMES PATH: each variant is answered from the table, for a missing name too.
family_is_served() {
    local name
    for name in $2; do
        echo "$name"
        raises stable_hits 2 answers_alike "$1" "$name" "$MOUNT/variants/$3" "$MOUNT/variants/missing" || return
    done
}

mkdir "$MOUNT/variants" && (cd "$MOUNT/variants" && populate)
while read -r first others; do
    case $first in
    readlink | realpath) check "$first and its variants" family_is_served "$first" "$first $others" link ;;
    readdir) check "$first and its variants" family_is_served "$first" "$first $others" d ;;
    stat | access | open) check "$first and its variants" family_is_served "$first" "$first $others" f ;;
    *) hazard "libc's own $first $others" "for name in $first $others; do
        test -d d && path-variants \$name d | sort && path-variants \$name '*/*'; done" ;;
    esac
done < <(path-variants)

IOL_FAULTS=${IOL_FAULTS-},listing:2 start_daemon
hazard "a listing that fails is not taken as complete" 'for i in 1 2 3; do ls . d d/e; cat f d/f d/e/h; done' stable_mount_calls

mount_without_privilege() {
    local drop=(setpriv --bounding-set '-dac_override,-dac_read_search')
    [ "$(id -u)" = 0 ] || drop=()
    "${drop[@]}" "$SOURCE/workloads/slow-mount.sh" "$@"
}
usual=("$MOUNT" "${IOL_FAULTS-}")
if [ -z "${IOL_TEST_GUEST-}" ] && SLOW_MOUNT=mount_without_privilege use_slow_mount -o dir_cache=no; then
    start_daemon
    hazard "a server that refuses in open what it allows in access" 'chmod 100 d; chmod 0 f; test -r d && find d; cat d/f f; chmod 700 d'
    check "as it did" grep -q "find: 'd': Permission denied" stable
    "$SLOW_MOUNT" unmount "$MOUNT"
else
    skip "a server that refuses in open what it allows in access" "sshfs is unusable here"
fi
export MOUNT=${usual[0]} IOL_FAULTS=${usual[1]}

become_nobody
start_daemon
hazard "a directory that can be searched but not read" 'chmod 100 d; ls d; find d; cat d/f d/none; chmod 700 d; ls d'
hazard "and one that can be read but not searched" 'cat d/f; chmod 400 d; ls d; cat d/f d/none d/../f; stat -c %s d/e; chmod 700 d'
hazard "a working directory that cannot be searched" 'cd d/e; cat ../f; chmod 0 .; cat h ../f ../../f; ls ..; true'
hazard "or that lies under one" 'cd d/e; cat h; chmod 0 ..; cat h ../f; ls'
hazard "a file that may not be read" 'cat f; chmod 0 f; cat f; test -r f; echo $?; chmod 400 f; cat f; test -w f; echo $?'
check "and was not" grep -q "f: Permission denied" stable
done_testing
