#!/bin/bash
# Offsets stay exact when descriptions are shared through dup, fork and exec.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

start_daemon --cache-size 16M
make_text f 300K
iol warm f

while read -r script; do
    check "$script" same_with_hits "{ $script; } | cksum"
done <<'END'
{ read x; head -n1; cat; } <f
{ read x; (read y; echo "$y"); read z; echo "$x $z"; cat; } <f
exec 3<f 4<&3; read x <&3; read y <&4; exec 3<&-; read z <&4; echo "$x $y $z"; cat <&4
exec 3<f 4<f; read x <&3; read y <&4; echo "$x $y"; head -c 10 <&3; head -c 10 <&4
exec <f; read x; exec cat
{ dd bs=7 count=3 status=none; dd bs=70000 count=2 status=none; read x; echo "$x"; wc -c; } <f
{ read x; y=$(head -n2); read z; echo "$x $y $z"; } <f
{ read x; env -u LD_PRELOAD head -n1; read y; echo "$y"; } <f
{ dd bs=1 skip=299000 count=0 status=none; tr a-z A-Z; cat; read x; echo $?; } <f
exec 3<f; read x <&3; sh -c 'read y <&3' & wait; read z <&3; echo "$z"
bash -c '{ read x; head -n1; read y; echo "$y"; cat; } <f'
perl -e 'open F, "<f"; sysread F, $x, 10; if (!fork) { sysread F, $x, 10; exit } wait; sysread F, $x, 10; print $x'
perl -e 'open STDIN, "<f"; sysread STDIN, $x, 10; system "head -c5"; print sysseek STDIN, 0, 1; exec "cat"'
END

check "readers that race through one description get each byte once" same_with_hits '{
    for i in 1 2 3 4; do dd bs=100 status=none <&3 >part$i & done; wait; } 3<f; cat part? | od -An -v -tu1 -w1 |
    sort | cksum'
done_testing
