#!/bin/bash
# A program whose libraries have much static TLS gets them from the store, and its children get its environment.
# shellcheck disable=SC2016,SC2317 # $ORIGIN is the loader's, and check calls the functions
. "$(dirname "$0")/lib-stable.sh"

use_disk
cat >library.c <<'END'
static __thread __attribute__((tls_model("initial-exec"), aligned(ALIGNMENT))) volatile char block[BYTES] = {7};
int NAME(void) { return block[0] + block[BYTES - 1]; }
END
cat >main.c <<'END'
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
int one(void), two(void);
static void *show(void *unused) { return printf("%d ", one() + two()) ? unused : NULL; }
int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, show, NULL);
    pthread_join(thread, NULL);
    return printf("[%s]\n", getenv("GLIBC_TUNABLES") ? getenv("GLIBC_TUNABLES") : "") < 0;
}
END

# build NAME BYTES ALIGNMENT
build() {
    local name
    mkdir "$MOUNT/$1" || return
    for name in one two; do
        cc -shared -fPIC -DNAME=$name -DBYTES="$2" -DALIGNMENT="$3" library.c -o "$MOUNT/$1/lib$name.so" || return
    done
    cc main.c -pthread -L"$MOUNT/$1" -lone -ltwo -Wl,-rpath,'$ORIGIN' -o "$MOUNT/$1/main"
}
build large 24000 16 && build huge 400000 16 && build aligned 8 256
start_daemon

maps_copies() {
    raises store_opens 5 prints "14 [${GLIBC_TUNABLES-}]" job "$MOUNT/large/main"
}

if [ "$(uname -m)" = x86_64 ] && [ -n "$(job printenv LD_AUDIT)" ]; then
    check "two libraries of 24,000 bytes each come from the store" maps_copies
    GLIBC_TUNABLES=glibc.malloc.arena_max=2 check "beside a tunable of the user's" maps_copies
else
    skip "libraries from the store" "not with this processor or loader"
fi
# A newer loader warns of nonsense in every process.
without_warnings() {
    "$@" 2>/dev/null
}
for tunables in glibc.rtld.optional_static_tls=600 nonsense; do
    GLIBC_TUNABLES=$tunables check "it runs with $tunables" prints "14 [$tunables]" without_warnings job "$MOUNT/large/main"
done
check "and with more than a tunable should add" prints "14 []" job "$MOUNT/huge/main"
check "or with an alignment that the reserve lacks" prints "14 []" job "$MOUNT/aligned/main"
done_testing
