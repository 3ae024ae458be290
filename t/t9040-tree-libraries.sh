#!/bin/bash
# Libraries and programs in a stable tree come from the store, and the loader still tells of their originals.
# shellcheck disable=SC2016 # $ORIGIN is the loader's
. "$(dirname "$0")/lib-stable.sh"

use_prompt_mount || use_disk
wheel=$MOUNT/wheel

# library PATH [LINKER_ARGUMENT...]
library() {
    mkdir -p "$(dirname "$wheel/$1")" && cc -shared library.o -o library.so -Wl,--no-as-needed "${@:2}" -ldl &&
        cp library.so "$wheel/$1"
}

cc -D_GNU_SOURCE -fPIC -c "$SOURCE/t/audit/library.c"
library libs/libbundled.so.1 -Wl,-soname,libbundled.so.1
library package/module.so "$wheel/libs/libbundled.so.1" -Wl,-rpath,'$ORIGIN/none:$ORIGIN/../libs'
library package/plugins/plugin.so
library package/broken.so -Wl,-soname,libgone.so
library package/needy.so "$wheel/package/broken.so" -Wl,-rpath,'$ORIGIN'
echo 'not a library' >"$wheel/package/broken.so"
ln -s package/module.so "$wheel/link.so"
cp "$BUILD/t/helpers/load-libraries" "$wheel/program"
echo 'int main(void) { return 0; }' >main.c
cc main.c -o linked -Wl,--no-as-needed "$wheel/libs/libbundled.so.1" -Wl,-rpath,'$ORIGIN/libs' && cp linked "$wheel"
start_daemon

# loads_alike COPIES STEP...: the same output both ways, with at least so many copies opened.
loads_alike() {
    "${program:-load-libraries}" "${@:2}" >plain 2>&1 && cat plain &&
        raises store_opens "$1" job "${program:-load-libraries}" "${@:2}" >stable 2>&1 && diff plain stable && return
    cat stable
    return 1
}

maps_copies() {
    holds "$(grep -o "$IOL_STORE/.*" maps | sort -u | wc -l)" -ge "$1"
}

module=$wheel/package/module.so
check "a module finds its bundled library by \$ORIGIN" loads_alike 2 open "$module" list wheel maps maps
check "dladdr, dlinfo and dl_iterate_phdr name the originals" holds "$(grep -c "$wheel/package" stable)" -eq 3
check "though copies are mapped" eval 'maps_copies 2 && ! grep "$wheel" maps'
check "a library opens another beside itself" \
    loads_alike 2 open "$module" nested '$ORIGIN/plugins/plugin.so' open "$module" nested libbundled.so.1 list wheel
check "one file under several names is loaded once" \
    loads_alike 2 open "$module" open "$wheel/link.so" noload "$wheel/package/../package/module.so" list wheel
check "relative paths" loads_alike 1 cd "$wheel/package" open plugins/plugin.so cd / list plugin
check "a library is closed and opened again" loads_alike 2 open "$module" close - list wheel noload "$module" open "$module"
check "the loader's errors" \
    loads_alike 1 open "$wheel/none.so" open "$wheel/package/broken.so" open "$wheel/package/needy.so" open "$wheel"
check "another namespace" loads_alike 2 open "$module" namespace "$module" open "$module"
check "a sandbox" loads_alike 2 open "$module" confine - open "$wheel/package/plugins/plugin.so"
LD_LIBRARY_PATH=$wheel/none:$wheel/libs check "LD_LIBRARY_PATH" loads_alike 1 open libbundled.so.1 open libnone.so
check "a program's own libraries" raises store_opens 1 job "$wheel/linked"
check "ldd names the originals" eval 'job ldd "$wheel/linked" | grep "=> $wheel/libs/libbundled.so.1"'

# replaced_in_job SCRIPT: a library that has been loaded and closed is changed by the script.
replaced_in_job() {
    cp "$wheel/package/plugins/plugin.so" "$wheel/changing.so" && let_settle &&
        raises store_opens 1 job load-libraries open "$wheel/changing.so" close - sh "$1" open "$wheel/changing.so" >stable &&
        grep "failed: $wheel/changing.so: file too short" stable
}
check "a library that is changed here" replaced_in_job "echo short >'$wheel/changing.so'"
check "or at the server, by the next job" eval 'replaced_in_job true; echo short >"$EXPORT/wheel/changing.so" && await_mount &&
    job load-libraries open "$wheel/changing.so" | grep "file too short"'

# A large file is fetched behind its first use, and a program is taken only from a copy whose times vouch for it.
runs_from_copy() {
    program=$wheel/program loads_alike 0 self - maps maps && maps_copies 1
}
check "a program runs from its copy, and knows itself by its own path" eventually runs_from_copy
stop_daemon
check "without a daemon, libraries come from the mount" prints "$(load-libraries open "$module")" \
    env IOL_STABLE="$MOUNT" LD_PRELOAD="$SHIM" LD_AUDIT="$BUILD/lib/libiol-audit.so" load-libraries open "$module"
done_testing
