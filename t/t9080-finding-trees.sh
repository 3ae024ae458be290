#!/bin/bash
# --auto, --exclude, and the ways into a tree: links, submounts, automounts and local directories above mounts.
# shellcheck disable=SC2016 # the scripts are for other shells
[ -n "${OWN_MOUNTS-}" ] || ! unshare -m true 2>/dev/null || OWN_MOUNTS=1 exec unshare -m "$0" "$@"
. "$(dirname "$0")/lib-stable.sh"

use_mount || skip_all "FUSE cannot be mounted here"
mkdir -p "$EXPORT"/{env/lib,env/sub,out/kept,users/me,project} local/{deep,staged}
for directory in env out out/kept project; do
    for i in {1..10}; do echo "$directory $i" >"$EXPORT/$directory/$i"; done
done
echo 'int f(void) { return 0; }' | cc -shared -fPIC -x c - -o "$EXPORT/env/lib/libf.so"
ln -s ../../project "$EXPORT/users/me/work"
ln -s ../out "$EXPORT/env/results"
ln -s "$PWD/absolute" "$EXPORT/project/back"
ln -s "$MOUNT/env" absolute
ln -s "$(realpath --relative-to=local/deep "$MOUNT/env")" local/deep/relative
ln -s local/deep/relative chained
ln -s "$MOUNT/out" output
ln -s loop loop
ln -s "$MOUNT"/env/{1..10} local/staged
echo 'int f(void); int main(void) { return f(); }' | cc -x c - -o program -L"$EXPORT/env/lib" -lf -Wl,-rpath,"$PWD/absolute/lib"
find "$EXPORT" -exec touch -hd '1 hour ago' {} +
start_daemon

# reads DIRECTORY OPTION...: its ten files, as they are without IO-Lite.
reads() {
    prints "$(cat "$1"/{1..10})" iol run "${@:2}" -- cat "$1"/{1..10}
}
is_served() {
    eventually raises store_opens 10 reads "$@"
}
is_left() {
    leaves store_fetches leaves store_opens reads "$@"
}

check "plain iol run takes no tree" leaves stable_hits reads "$MOUNT/env"
check "--auto takes the mount" is_served "$MOUNT/env" --auto
check "a task does not attach for a small input that it inherits" leaves clients_seen \
    prints 'env 1' iol run --auto -- head <"$MOUNT/env/1"
for way in absolute local/deep/relative "$PWD/chained" local/../chained/../env local/staged; do
    check "by way of $way" is_served "$way" --auto
    check "also to a named tree" is_served "$way" --stable "$MOUNT"
done
check "a link to the middle of a mount" is_served local/deep/relative --stable "$MOUNT/env"
check "but not to what lies beside the tree" is_left output --stable "$MOUNT/env"
check "a link between two trees" is_served "$MOUNT/users/me/work" --stable "$MOUNT/users/me,$MOUNT/project"
check "a library" eventually raises store_opens 1 iol run --auto -- ./program
check "a link that is first met late in a process" raises store_opens 5 iol run --auto -- \
    perl -e 'stat "/etc/passwd" for 1 .. 999; for (1 .. 10) { select undef, undef, undef, 0.02; open F, "absolute/$_" or die }'

# alike SCRIPT
alike() {
    raises stable_hits 1 prints "$(sh -c "$1" 2>&1)" iol run --auto -- sh -c "$1"
}
check "links are still links, and errors the kernel's" alike 'stat -c "%F %N" absolute absolute/ local/staged/1
    readlink chained; realpath chained/1; stat -Lc %F chained loop; cat absolute/1/ absolute/none loop/1 program/../absolute/1
    dd if=local/staged/1 iflag=nofollow status=none; cat "$HOME"/absolute/../project/back/2'
check "a link that is pointed elsewhere is followed at once" prints $'env 1\nproject 1\nlocal' iol run --auto -- perl -e '
    sub show { open F, "moving/1" or die; print <F> } mkdir "mine"; open F, ">mine/1"; print F "local"; close F;
    for (@ARGV) { unlink "moving"; symlink $_, "moving"; show }' "$MOUNT/env" "$MOUNT/project" mine

for way in "$MOUNT/out" output "$MOUNT/env/results" absolute/../out; do
    check "--exclude holds by way of ${way#"$MOUNT"}" is_left "$way" --auto --exclude "$MOUNT/out/"
done
check "and when it is given by a link" is_left "$MOUNT/out" --stable "$MOUNT" --exclude output
check "or for the whole mount" is_left absolute --auto --exclude "$MOUNT"
check "or by an inner job" is_left output --auto -- iol run --exclude output
check "a home that leads there is no way in" eval 'HOME=$PWD/output is_left "$PWD/output" --auto --exclude "$MOUNT/out"'
check "what lies beside it is served" is_served "$MOUNT/env" --auto --exclude output
check "and so is a tree inside it" is_served "$MOUNT/env/results/kept" --auto --exclude output --stable "$MOUNT/out/kept"
check "a directory that is yet to be made" leaves store_fetches prints $'new\nnew' iol run --auto --exclude absolute/new/deep -- \
    sh -c 'mkdir -p "$0"; echo new >"$0/f"; touch -d "1 day ago" "$0/f"; sleep 0.2; cat "$0/f" "$0/f"' "$MOUNT/env/new/deep"

# mount_on DIRECTORY
mount_on() {
    mkdir -p "$1" && mounted=("$(realpath "$1")" "${mounted[@]}") && bindfs --no-allow-other "$EXPORT/project" "$1" </dev/null &>/dev/null
}
mount_on shared/group/project
echo local >shared/group/note
check "a tree that is named above its mount" is_served shared/group/project --stable shared
check "also by a rule" eval 'iol policy set shared stable && is_served shared/group/project'
check "whose local names stay the kernel's" prints $'local\nnew' iol run -- sh -c \
    'cat shared/group/note; test -e shared/group/new || echo new >shared/group/new; cat shared/group/new'
iol policy clear shared >/dev/null
if mount_on "$MOUNT/env/sub"; then
    check "a mount inside a mount" is_served absolute/sub --auto
else
    skip "a mount inside a mount" "it cannot be made here"
fi
eval "$(iol activate --shell sh | sed -n 's/^export IOL_STABLE=/earlier=/p')"
mount_on later
# shellcheck disable=SC2154 # set by the eval
IOL_STABLE=$earlier check "a mount that is made after activation" is_served later

mkdir automounted
if [ -n "${OWN_MOUNTS-}" ] && coproc automounter "$PWD/automounted" bindfs "$EXPORT/project" && read -r _ <&"${COPROC[0]}"; then
    mounted=("$PWD/automounted" "${mounted[@]}")
    twice() {
        raises store_opens 9 prints "$(cat "$EXPORT"/project/{1..10})" iol run "${@:2}" -- sh -c 'cat "$0/1" >/dev/null
            sleep 0.1; cat "$@"' "automounted/$1" "automounted/$1"/{1..10}
    }
    check "what the automounter mounts while the job runs" twice first --auto
    check "also under a named tree" twice second --stable automounted
else
    skip automounts "autofs cannot be mounted here"
fi
done_testing
