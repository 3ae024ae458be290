#!/bin/bash
# Calls that do not come to the shim by the loader's usual search: they are led to it, or the process gives all back.
. "$(dirname "$0")/lib.sh"

helpers=$BUILD/t/bypass
reach=$helpers/reach plugin=$helpers/plugin.so interposer=$helpers/interposer.so
start_daemon --cache-size 32M
seq -f 'g%06g' 9000 >g

# takes_turns COMMAND...: each read and the write were made where the other side had left the offset.
takes_turns() {
    rm -f f && seq -f 'f%06g' 9000 >f && iol warm f g >/dev/null &&
        holds "$("$@" 2>&1)" = 'f000050 f000060 f000061 f000070 g002000 changed end'
}

# routed NAME COMMAND...: and the cache went on serving afterwards.
routed() {
    check "$1" raises hit_bytes 16000 takes_turns iol run -- "${@:2}"
}

# given_back NAME COUNTER COMMAND...
given_back() {
    check "$1" raises "$2" 1 takes_turns iol run -- "${@:3}"
}

check "the turns, without IO-Lite" takes_turns "$reach" handle libc.so.6
routed "an ordinary plug-in" "$reach" plugin "$plugin"
routed "RTLD_DEFAULT" "$reach" default
routed "RTLD_NEXT in the program" "$reach" next
routed "RTLD_NEXT in a plug-in" "$reach" next-of-plugin "$plugin"
routed "a handle on libc" "$reach" handle libc.so.6
routed "a handle on a library that needs libc" "$reach" handle libm.so.6
routed "dlvsym on a handle" "$reach" version libc.so.6
routed "dlvsym with RTLD_DEFAULT" "$reach" default-version
routed "dlvsym with RTLD_NEXT" "$reach" next-version
routed "RTLD_DEEPBIND" "$reach" deep "$plugin"
routed "dlmopen in the first namespace" "$reach" first-namespace "$plugin"
given_back "dlmopen in a new one" bypass_loader "$reach" namespace "$plugin"
routed "the program's own run path still finds a plug-in" "$reach" plugin plugin.so
check "a failed lookup keeps its message" same_failure 'libm.so.6: undefined symbol: calls_as_linked' "$reach plugin libm.so.6"

routed "a handle on musl" "$reach-musl-dynamic" handle libc.so
check "a relinked program" raises hit_bytes 16000 takes_turns "$reach-shared" deep "$plugin"
check "one linked with the archive" raises hit_bytes 16000 takes_turns "$reach-archive" handle libc.so.6
routed "and under iol run" "$reach-archive" deep "$plugin"

routed "an interposer before the shim" env LD_PRELOAD="$interposer:$SHIM" "$reach" handle libc.so.6
routed "one behind it" env LD_PRELOAD="$SHIM:$interposer" "$reach" plugin "$plugin"
given_back "one behind it, and a handle" bypass_loader env LD_PRELOAD="$SHIM:$interposer" "$reach" handle libc.so.6
given_back "or RTLD_DEEPBIND" bypass_loader env LD_PRELOAD="$SHIM:$interposer" "$reach" deep "$plugin"

# python_turns SETUP: which defines c, libc's functions, and buffer, eight bytes for them. After as many small files as an
# import reads, only a sample is looked at before its 257th read. Reading that far in g has f cached before the turns begin.
python_turns() {
    cat <<END
import os
$1
def lines(fd, count): return [os.read(fd, 8) for _ in range(count)][-1][:7].decode()
lines(os.open("g", 0), 300)
fd = os.open("f", os.O_RDWR)
seen = [lines(fd, 50), lines(fd, 10), c.read(fd, buffer, 8) and b"".join(buffer)[:7].decode(), lines(fd, 9)]
c.write(fd, b"changed\n", 8), c.close(fd), c.open(b"g", 0)
print(*seen, lines(fd, 2000), lines(os.open("f", 0), 71), "end")
END
}

routed ctypes /usr/bin/python3 -c "$(python_turns 'import ctypes; c = ctypes.CDLL("libc.so.6"); buffer = (ctypes.c_char * 8)()')"
routed cffi /usr/bin/python3 -c "$(python_turns 'import cffi; ffi = cffi.FFI()
ffi.cdef("long read(int, void *, long); long write(int, const char *, long); int close(int); int open(const char *, int);")
c = ffi.dlopen("libc.so.6"); buffer = ffi.new("char[8]")')"

given_back "Go with cgo" bypass_go env "$helpers/turns-go"
given_back "a Go library in a Python program" bypass_go \
    /usr/bin/python3 -c "import ctypes; ctypes.CDLL('$helpers/turns-go.so').turns()"

routed "Rust" "$helpers/turns-rust"
IOL_ADMIT=all given_back "Rust with inline system calls" bypass_raw_calls "$helpers/turns-rust-raw"
given_back "which is found out when its first file is admitted" bypass_raw_calls "$helpers/turns-rust-raw"
done_testing
