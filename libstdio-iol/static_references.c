/* A weak reference brings nothing in from a static libc, so what libiol uses if it is there is named here. */
#include <pthread.h>

__attribute__((used)) static void (*const wanted)(void) = pthread_testcancel;

#if defined(__x86_64__) && defined(__GLIBC__) && __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>

__attribute__((used)) static __typeof__(__x86_get_cpuid_feature_leaf) *const also_wanted = __x86_get_cpuid_feature_leaf;
#endif
