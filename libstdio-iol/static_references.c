/* A weak reference brings nothing in from a static libc, so what libiol/threads.h uses if it is there is named here. */
#include <pthread.h>

__attribute__((used)) static void (*const wanted)(void) = pthread_testcancel;
