#!/bin/bash
# How soon a running job sees another machine's change: each row of the promise, and what it costs the server.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-freshness.sh"

use_two_machines "${UNCACHED[@]}" || skip_all "sshfs is unusable here"
start_clocked_daemon

# seen_within SECONDS LOOK CHANGE BEFORE AFTER: of old files. That it is not seen at once shows who was answering.
seen_within() {
    new_tree 'mkdir -p d/e && echo old >d/f && echo other >d/g && ln -s f d/link' && begin_job && grow_old "$2" &&
        serves "$4" "$2" && elsewhere "$3" || return
    [ "$1" -lt 60 ] || serves "$4" "$2" || return
    pass "$1" && serves "$5" "$2"
}
check "a name that the job looks for is seen in 3 s" seen_within 3 'test -e d/new; echo $?' ': >d/new' 1 0
check "and one that it lists" seen_within 3 'ls d' ': >d/new' 'e f g link' 'e f g link new'
check "and one that a listing had shown to be missing" \
    seen_within 3 'ls d >/dev/null; cat d/new 2>/dev/null' 'echo made >d/new' '' made
check "and the directory's new time, by which Python finds a module" \
    seen_within 3 'find d -maxdepth 0 -mtime +100 | wc -l' ': >d/new' 1 0
check "and one among many that are missing" \
    seen_within 3 'cat d/{1..9} 2>/dev/null' 'echo made >d/7' '' made
check "a file that is replaced is seen in 60 s" seen_within 60 'cat d/f' 'echo new >t && mv t d/f' old new
check "one that is removed" seen_within 60 'cat d/f 2>/dev/null || echo gone' 'rm d/f' old gone
check "a link that leads elsewhere" seen_within 60 'cat d/link' 'ln -sfn g d/link' old other
check "a directory that is exchanged" \
    seen_within 60 'cat d/f' 'mkdir n && echo new >n/f && mv d was && mv n d' old new
check "an old file that is rewritten in place is seen in an hour" seen_within 3600 'cat d/f' 'echo new 1<>d/f' old new

# lease_is AGE LEASE: for a file that has been unchanged for so many seconds.
lease_is() {
    new_tree : && elsewhere 'echo old >f' && begin_job && sees old 'cat f' && pass "$1" && sees old 'cat f' &&
        elsewhere 'echo newer >f' && pass $(($2 / 2)) || return
    [ "$2" -lt 60 ] || serves old 'cat f' || return
    pass $(($2 - $2 / 2)) && sees newer 'cat f'
}
check "a new one in 3 s" lease_is 0 3
check "and one between in a tenth of its age" lease_is 2000 203

# As `tail -f` does.
follows_open_file() {
    local rest='sysread F, $b, 99; print $a, $b'
    new_tree 'echo first >log' && begin_job && grow_old 'cat log' && mkfifo go went || return
    here "perl -e 'open F, q(log); sysread F, \$a, 99; open W, q(>$PWD/went); close W; open G, q($PWD/go); <G>; $rest'" >followed &
    cat went && elsewhere 'echo second >>log' && pass 3600 && : >go && wait $! && holds "$(cat followed)" = 'first second'
}
check "also by a descriptor that was open before" raises store_swaps 1 follows_open_file

results_follow_their_flag() {
    new_tree 'echo old >results' && begin_job && grow_old 'cat results READY' &&
        elsewhere 'echo new >t && mv t results && : >READY' && pass 3 && serves new 'test -e READY && cat results'
}
check "a file that was replaced before a new name is seen with it" results_follow_their_flag

listing_and_lookup_agree() {
    new_tree ': >a' && begin_job && grow_old 'ls; test -e b' && elsewhere ': >b && rm a' &&
        job ls "$MOUNT/$tree" >/dev/null && serves b 'for name in *; do test -e $name && echo $name || echo not $name; done'
}
check "what a job lists it can open" listing_and_lookup_agree

# ends_trust ACT [OPTION...]
ends_trust() {
    local look='cat d/f d/new 2>/dev/null; echo d/[fgn]*'
    new_tree 'mkdir d && echo old >d/f && : >d/g && : >d/old && : >d/guard' && begin_job "${@:2}" && grow_old "$look" &&
        elsewhere 'echo NEW 1<>d/f && echo made >d/new && rm d/g' && serves old 'cat d/f' && sees '' "$1" &&
        serves 'NEW made d/f d/guard d/new' "$look"
}
for act in ': >d/x' 'mkdir d/x' 'ln -s f d/x' 'ln d/old d/x' 'mv d/old d/x' 'mktemp d/xXXX >/dev/null' \
    'flock -s 3 3<d/guard' 'flock d true' \
    'perl -MFcntl -e "open F, q(+<), q(d/guard); fcntl(F, F_SETLK, \$l = pack(q(s x30), F_WRLCK)) or die"'; do
    check "after '${act:0:24}' all in the directory is seen at once" ends_trust "$act"
done
check "whatever --max-age says" ends_trust 'mkdir d/x' --max-age 7d
ln -s "$MOUNT" way
check "and by whatever link the job came" ends_trust 'mkdir "$HOME/way/${PWD##*/}/d/x"'

loser_sees_winner() {
    new_tree 'mkdir mine && : >mine/data' && begin_job --max-age 7d && serves '' 'test -e won' &&
        elsewhere 'mkdir won && echo theirs >won/data' &&
        serves theirs 'perl -e "rename(q(mine), q(won)) and die"; cat won/data'
}
check "a rename that fails shows the name that beat it" loser_sees_winner

# Between the second lock and the third, nothing is checked.
sees_after_each_lock() {
    local round lock='flock -s 3 3<guard'
    new_tree ': >guard' && begin_job || return
    for round in 1 2 3; do
        here "$lock; $lock; cat journal; $lock; cat journal" && elsewhere "echo $round >journal" &&
            sees $round "$lock; cat journal" && elsewhere 'rm journal' || return
    done
}
check "each of many shared locks ends the trust anew" sees_after_each_lock

max_age_lengthens() {
    new_tree 'echo old >f' && begin_job --max-age 2h && grow_old 'cat f new' &&
        elsewhere 'echo new >t && mv t f && echo made >new' && pass 5000 && serves old 'cat f new 2>/dev/null' &&
        pass 2200 && serves 'new made' 'cat f new'
}
check "--max-age lengthens the bounds" max_age_lengthens
end_job

output_has_no_age() {
    local aged=(iol run --stable "$MOUNT" --max-age 1d -- sh -c)
    new_tree 'mkdir in out && echo old >in/f' && "${aged[@]}" 'echo 1 >"$0/out/step"' "$MOUNT/$tree" && let_settle &&
        prints $'old\n1' "${aged[@]}" 'cat "$0/in/f" "$0/out/step"' "$MOUNT/$tree" &&
        elsewhere 'echo newer >in/f && echo 22 >out/step' &&
        prints $'old\n22' "${aged[@]}" 'cat "$0/in/f" "$0/out/step"' "$MOUNT/$tree"
}
check "but not where an earlier run wrote" output_has_no_age

nor_through_a_pack() {
    local aged=(iol run --stable "$MOUNT" --max-age 1d -- cat "$MOUNT/$tree"/{in/f,out/step})
    elsewhere 'echo OLD 1<>in/f && touch -d yesterday in/f out/step' && job cat "$MOUNT/$tree"/{in/f,out/step} &&
        iol pack --output pack "$MOUNT/$tree" && elsewhere 'echo 333 1<>out/step' && start_clocked_daemon &&
        raises names_unpacked 1 iol unpack pack && prints $'OLD\nr\n333' "${aged[@]}"
}
check "nor on the next machine, through a pack" nor_through_a_pack

each_tree_has_its_age() {
    new_tree 'mkdir named ruled aged && for d in *; do echo old >$d/f; done' || return
    local top=$MOUNT/$tree
    local files=("$top"/{named,ruled,aged}/f)
    iol policy set "$top/ruled" stable && iol policy set "$top/aged" stable --max-age 1d &&
        iol run --stable "$top/named" -- cat "${files[@]}" && elsewhere 'for d in *; do echo newer >$d/f; done' &&
        prints $'old\nnewer\nold' iol run --stable "$top/named" --max-age 1d -- cat "${files[@]}" &&
        prints $'newer\nnewer\nold' iol run --stable "$top/named" -- cat "${files[@]}"
}
check "and only for the trees that it is given with" each_tree_has_its_age
rm -f "$XDG_CONFIG_HOME"/iol/rules

# checks_in SECONDS MOST SCRIPT: the daemon's calls on the mount while the job runs the script every three seconds.
checks_in() {
    local before round
    new_tree 'for d in a b; do mkdir $d && for f in $(seq 20); do echo $f >$d/$f; done; done' && begin_job &&
        grow_old "$3" && pass 3 && here "$3" >/dev/null && before=$(counter stable_checks) || return
    for ((round = 0; round < $1; round += 3)); do
        pass 3 && raises store_opens 40 here "$3" >/dev/null || return
    done
    holds $(($(counter stable_checks) - before)) -le "$2" && holds "$(counter stable_checks)" -gt "$before"
}
check "a loop over old files costs a check of each directory in a minute" checks_in 60 8 'cat {a,b}/{1..20}'
check "and one in 3 s if it lists them and misses names" checks_in 15 10 'cat a/* b/* {a,b}/no{1..9}'

renews_ahead() {
    new_tree 'mkdir d && echo old >d/f' && begin_job && grow_old 'cat d/f' && pass 50 &&
        leaves stable_checks sleep 0.1 && leaves stable_questions here 'read -r <d/f' || return
    local round
    for round in 1 2 3 4 5; do
        sleep 0.05 && here 'read -r <d/f' && iol stat >/dev/null || return
    done
    pass 20 && leaves stable_questions serves old 'read -r line <d/f; echo $line'
}
check "a name is checked only on use, and then before the job must wait for it" renews_ahead
end_job

if [ -z "${IOL_TEST_GUEST-}" ] && use_two_machines; then
    check "with sshfs's own caches, a name that is awaited is seen in 3 s" seen_within 3 'test -e d/new; echo $?' ': >d/new' 1 0
    own_cache_is_passed() {
        new_tree 'echo old >f' && begin_job && grow_old 'cat f' && elsewhere 'echo new >t && mv t f' &&
            raises store_opens 1 sees new 'mkdir lock && cat f'
    }
    check "and a file is read anew after a lock" own_cache_is_passed
    end_job
fi
done_testing
