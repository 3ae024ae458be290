#!/bin/bash
# A job sees its own changes at once on mounts whose watches go deaf, and others' on this machine within 3 s.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-freshness.sh"

LOOK='cat d/f d/g d/n d/e/h 2>/dev/null; stat -c %s d/f 2>/dev/null; find d | sort'

old_tree() {
    OTHER=$EXPORT
    new_tree 'mkdir -p d/e && echo old >d/f && echo other >d/g && echo deep >d/e/h' && "$deafen" && begin_job &&
        here "$LOOK" >/dev/null && raises store_opens 3 here "$LOOK" && "$deafen" && reenter
}

# rclone leaves a process that was in a directory with the old inode.
reenter() {
    [ "$deafen" = true ] || here '!cd "$0"'
}

# Outside the job, but through the same mount.
truth() {
    (cd "$MOUNT/$tree" && sh -c "$LOOK" | xargs)
}

sees_own() {
    local before
    old_tree && before=$(truth) && here "$1" && holds "$(truth)" != "$before" && serves "$(truth)" "$LOOK"
}

# The daemon leaves a file alone for a moment after a write, which must not be what makes this pass.
sees_later_writes() {
    old_tree && sees 'a a b' 'exec 3>d/f; echo a >&3; sleep 0.2; cat d/f; echo b >&3; cat d/f' &&
        end_job && let_settle && eventually raises store_opens 1 prints $'a\nb' job cat "$MOUNT/$tree/d/f"
}

sees_outsider() {
    old_tree && echo newer >"$MOUNT/$tree/d/f" && echo made >"$MOUNT/$tree/d/n" && pass 3 && serves "$(truth)" "$LOOK"
}

own_changes_are_seen() {
    local change
    for change in 'echo newer >d/f' 'echo made >d/n' 'rm d/f' 'mv d/g d/f' 'mv d/e d/moved' 'mkdir d/new' 'rm -r d/e' \
        'cd d/e && echo NEW >../t && mv ../t ../f'; do
        check "$1: $change" sees_own "$change"
    done
}

if use_mount && [ -z "${IOL_TEST_GUEST-}" ]; then
    deafen=true
    start_clocked_daemon deaf
    own_changes_are_seen "with no events"
    check "a write that keeps the size and the time" sees_own 'touch -r d/f stamp; echo NEW 1<>d/f; touch -r stamp d/f'
    check "a file that is cut short" sees_own 'perl -e "truncate q(d/f), 1"'
    check "a change through a link" sees_own 'ln -s d/e way && rm way/h'
    check "writes long after the open" sees_later_writes
    check "a change of mode" eval 'old_tree && serves 640 "chmod 640 d/f; stat -c %a d/f"'
    check "the job reads what it has open anew" eval 'old_tree && sees "old more" "exec 3<d/f; echo more >>d/f; cat <&3"'
    end_job

    start_clocked_daemon
    # through_link WRITER...: the link is older than the job, and lies outside the tree.
    through_link() {
        new_tree 'mkdir in && echo one >in/b && ln in/b a' &&
            raises store_opens 1 prints $'one\none\ntwo' iol run --stable "$MOUNT/$tree/in" -- sh -c \
                'cd "$0"; cat in/b; echo two >>a; cat in/b' "$MOUNT/$tree"
    }
    check "a write through a hard link outside the tree" through_link
    outsider_through_link() {
        new_tree 'mkdir in out && echo one >in/b && ln in/b out/a' && begin_job && grow_old 'cat in/b' &&
            echo two >>"$MOUNT/$tree/out/a" && pass 3 && serves 'one two' 'cat in/b'
    }
    check "and another program's, in 3 s" outsider_through_link
    end_job
else
    skip "with no events" "FUSE is unusable here"
fi

if [ -z "${IOL_TEST_GUEST-}" ] && use_two_machines "${UNCACHED[@]}"; then
    start_clocked_daemon
    check "a write through a link that the job made, where the mount shows none" eval 'new_tree "echo one >a" &&
        begin_job && serves "one one one two" "cat a; ln a b; cat b; echo two >>a; cat b"'
    end_job
fi

if use_9p; then
    deafen=true name=9p
elif use_rclone; then
    deafen=forget_directories name=rclone
else
    skip "on rclone" "it is not installed"
    done_testing
    exit
fi
start_clocked_daemon
own_changes_are_seen $name
[ $name = rclone ] || check "writes long after the open" sees_later_writes
check "another program's change is seen in 3 s" sees_outsider
check "and the user is told why no sooner" stat_shows '.problems | any(.cause | test("does not keep watches"))'
end_job
done_testing
