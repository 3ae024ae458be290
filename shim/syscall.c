/* syscall(): the same bookkeeping as the named functions, though its reads always go to the kernel. */
#include <fcntl.h>
#include <sched.h>
#include <stdarg.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/mapped.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/write_behind.h"
#include "libiol/pointer.h"
#include "protocol/sys.h"
#include "shim/async.h"
#include "shim/control.h"
#include "shim/environment.h"
#include "shim/limit.h"
#include "shim/mapping.h"
#include "shim/path_calls.h"
#include "shim/process.h"
#include "shim/view.h"
#include "shim/watch.h"
#include "shim/write.h"

/* AArch64 has only the successors of these, so here they get numbers that no call has. */
#ifndef SYS_dup2
#define SYS_dup2 (-4)
#define SYS_fork (-5)
#endif

#define SECCOMP_SET_STRICT 0
#define SECCOMP_SET_FILTER 1

static bool changes_identity(long number)
{
    return number == SYS_setuid || number == SYS_setreuid || number == SYS_setresuid || number == SYS_chroot ||
           number == SYS_pivot_root;
}

static bool changes_view(long number)
{
    return number == SYS_setgid || number == SYS_setregid || number == SYS_setresgid || number == SYS_setgroups ||
           number == SYS_setfsuid || number == SYS_setfsgid || number == SYS_capset || number == SYS_setns ||
           number == SYS_unshare;
}

/* Of a call that is not known here, the first word may be a descriptor. If it only looks like one, little is lost. */
static bool can_use_stand_in(long number)
{
    return number == SYS_close || number == SYS_dup || number == SYS_dup2 || number == SYS_dup3 ||
           number == SYS_fcntl || number == SYS_read || number == SYS_pread64 || number == SYS_copy_file_range ||
           number == SYS_futex || number == SYS_gettid;
}

static void before_call(long number, const long *word)
{
    int fd = (int)word[0];
    if (!can_use_stand_in(number))
        iol_stand_in_swap(fd);
    switch (number) {
    case SYS_close_range:
        shim_before_close_range(word[0], word[1], (int)word[2]);
        break;
    case SYS_dup:
    case SYS_dup2:
    case SYS_dup3:
        iol_fd_duplicating(fd, number == SYS_dup ? -1 : (int)word[1]);
        break;
    case SYS_ioctl:
        shim_before_ioctl(fd, word[1], word[2]);
        break;
    case SYS_read:
    case SYS_readv:
    case SYS_pread64:
    case SYS_preadv:
    case SYS_preadv2:
    case SYS_lseek:
        iol_fd_reading(fd, number != SYS_pread64 && number != SYS_preadv);
        break;
    case SYS_write:
    case SYS_writev:
    case SYS_pwrite64:
    case SYS_pwritev:
    case SYS_pwritev2:
    case SYS_ftruncate:
    case SYS_fallocate:
        iol_fd_changing(fd);
        break;
    case SYS_sendfile:
        iol_fd_reading((int)word[1], !word[2]);
        iol_fd_changing(fd);
        break;
    case SYS_splice:
    case SYS_copy_file_range:
        iol_stand_in_copying(fd, (int)word[2]);
        iol_fd_reading(fd, !word[1]);
        iol_fd_changing((int)word[2]);
        break;
    case SYS_sendmsg:
        shim_before_sending((const struct msghdr *)word[1]);
        break;
    case SYS_sendmmsg:
        shim_before_sending_many((const struct mmsghdr *)word[1], word[2]);
        break;
    case SYS_pidfd_getfd:
        iol_fd_share((int)word[1]);
        break;
    case SYS_io_uring_setup:
        shim_before_ring((const void *)word[1]);
        break;
    case SYS_io_submit:
        shim_before_submitting(word[1], (const void *)word[2]);
        break;
    case SYS_inotify_add_watch:
    case SYS_fanotify_mark:
        shim_before_watching(word[2]);
        break;
    case SYS_unshare:
        shim_before_unsharing((int)word[0]);
        break;
    case SYS_setrlimit:
        shim_before_limiting(0, (int)word[0], (const struct rlimit *)word[1]);
        break;
    case SYS_prlimit64:
        shim_before_limiting((int)word[0], (int)word[1], (const struct rlimit *)word[2]);
        break;
    case SYS_mlockall:
        shim_before_locking_memory();
        break;
    case SYS_landlock_restrict_self:
        shim_stand_down();
        shim_assume_in_reach(false); /* only opening the file would tell */
        break;
    case SYS_munmap:
        shim_before_unmapping((const void *)word[0], word[1]);
        break;
    case SYS_prctl:
        shim_before_prctl(word[0], word[1], word[2]);
        break;
    case SYS_seccomp:
        /* libseccomp probes with arguments that must fail: flags for strict mode, or no filter. */
        if ((fd == SECCOMP_SET_STRICT && !(int)word[1]) || (fd == SECCOMP_SET_FILTER && word[2]))
            shim_before_filter(fd == SECCOMP_SET_FILTER ? (const void *)word[2] : NULL);
        break;
    case SYS_fcntl:
    case SYS_futex:
    case SYS_gettid:
        break;
    default:
        iol_write_behind_flush_all();
        if (changes_identity(number))
            shim_before_identity_change();
        else if (changes_view(number))
            shim_before_view_change();
    }
}

static void after_call(long number, const long *word, long result)
{
    switch (number) {
    case SYS_memfd_create:
        iol_fd_closing((int)result);
        break;
    case SYS_flock:
        shim_after_flock((int)word[0], (int)word[1], result);
        break;
    default:
        if (changes_identity(number))
            shim_identity_changed();
        else if (changes_view(number))
            shim_view_changed();
    }
}

static long call(long number, const long *word)
{
    return iol_syscall6(number, word[0], word[1], word[2], word[3], word[4], word[5]);
}

/* For the calls that the shim may refuse, or make in its own way. */
static long call_or_answer(long number, const long *word)
{
    long result = 0;
    switch (number) {
    case SYS_fcntl:
        result = shim_before_fcntl((int)word[0], (int)word[1], (const void *)word[2]);
        break;
    case SYS_flock:
        result = shim_before_flock((int)word[0], (int)word[1]);
        break;
    case SYS_copy_file_range:
        result = shim_copying_refusal((int)word[0], (int)word[2]);
        break;
    case SYS_mmap:
        result = shim_map(
            &(struct iol_map_call){(void *)word[0], word[1], (int)word[2], (int)word[3], (int)word[4], word[5]});
        return result == IOL_PASS ? call(number, word) : result;
    case SYS_mremap:
        return shim_remap((void *)word[0], word[1], word[2], (int)word[3], (void *)word[4]);
    default:
        break;
    }
    return result ? result : call(number, word);
}

static long make_process(long number, const long *word)
{
    unsigned long flags = 0;
    if (number == SYS_clone)
        flags = word[0];
    else if (number == SYS_clone3 && iol_interposing() && iol_readable(NULL, (const void *)word[0], sizeof flags))
        flags = *(const unsigned long *)word[0];
    if (shim_clone_splits_table(flags))
        shim_turn_off();
    shim_before_bare_fork();
    long result = call(number, word);
    shim_after_bare_fork(result == 0);
    return result;
}

static long replace_process(long number, long *word)
{
    bool at = number == SYS_execveat;
    long *environment = &word[2 + at];
    *environment = (long)NEXT_ENVIRONMENT((char *const *)*environment, at ? (int)word[0] : AT_FDCWD,
                                          (const char *)word[at], false);
    return SHARING_OFFSETS(call(number, word));
}

static long dispatch(struct iol_call *path_call, long number, const long *word)
{
    for (iol_call_begin(path_call); !path_call->done;)
        iol_call_end(path_call, iol_result(call(number, word)));
    return path_call->result;
}

/* As in libc, the last word comes from the caller's stack whether or not it was given. */
__attribute__((no_sanitize_address)) static void take_words(va_list rest, long word[6])
{
    for (int i = 0; i < 6; i++)
        word[i] = va_arg(rest, long);
}

/* Allocators and locks call this before the shim is ready, so it never looks up libc's. */
ENTRY(long, syscall, long number, ...)
{
    long word[6], result;
    struct iol_call path_call;
    va_list rest;
    va_start(rest, number);
    take_words(rest, word);
    va_end(rest);

    if (shim_next_syscall)
        return shim_next_syscall(number, word[0], word[1], word[2], word[3], word[4], word[5]);
    if (shim_describe_path_call(&path_call, number, word))
        return dispatch(&path_call, number, word);
    int late_error = number == SYS_close ? iol_fd_closing((int)word[0]) : 0;
    before_call(number, word);
    if (number == SYS_fork || number == SYS_clone || number == SYS_clone3)
        result = make_process(number, word);
    else if (number == SYS_execve || number == SYS_execveat)
        result = replace_process(number, word);
    else
        result = call_or_answer(number, word);
    if (number == SYS_write || number == SYS_writev || number == SYS_pwrite64 || number == SYS_pwritev ||
        number == SYS_pwritev2 || number == SYS_ftruncate || number == SYS_fallocate)
        iol_tell_of_suspicion();
    if (!result && (number == SYS_fsync || number == SYS_fdatasync))
        result = iol_fd_syncing((int)word[0]);
    if (number == SYS_dup || number == SYS_dup2 || number == SYS_dup3)
        iol_fd_duplicated((int)word[0], result);
    if (number == SYS_fcntl)
        shim_after_fcntl((int)word[0], (int)word[1], word[2], result);
    if (number == SYS_fallocate)
        iol_mark_failed_change((int)word[0], (int)-result);
    if (late_error || iol_sys_failed(result))
        return iol_result(late_error ? late_error : result);
    after_call(number, word, result);
    return result;
}
