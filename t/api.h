/* What the API's tests share. */
#ifndef T_API_H
#define T_API_H

#include <errno.h>
#include <iol.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "t/tap.h"

/* For the steps that only set a test up. */
#define REQUIRE(condition) require(condition, #condition, __LINE__)

static inline void require(bool holds, const char *condition, int line)
{
    if (holds)
        return;
    fprintf(stderr, "# line %d: false: %s\n", line, condition);
    _exit(99);
}

/* Run by prove, a test must not find the user's own daemon or store. A shell test that has its own says so. */
static inline void choose_daemon(int argc)
{
    if (argc >= 2)
        return;
    setenv("IOL_DIR", "/nonexistent", 1);
    setenv("IOL_STORE", "/nonexistent/store", 1);
}

static inline struct iol_agg *new_agg(void)
{
    struct iol_agg *agg = NULL;
    REQUIRE(iol_agg_new(&agg) == 0);
    return agg;
}

static inline bool agg_equals(const struct iol_agg *agg, const void *bytes, size_t length)
{
    const void *data;
    size_t offset = 0;
    for (size_t index = 0, part; (part = iol_agg_at(agg, index, &data)); index++, offset += part)
        if (part > length - offset || memcmp(data, (const char *)bytes + offset, part) != 0)
            return false;
    return offset == length && iol_agg_length(agg) == length;
}

static inline bool agg_is_all(const struct iol_agg *agg, int byte, size_t length)
{
    char *expected = memset(malloc(length + 1), byte, length);
    bool equal = agg_equals(agg, expected, length);
    free(expected);
    return equal;
}

static inline int append_filled(struct iol_agg *agg, struct iol_pool *pool, int byte, size_t length)
{
    struct iol_draft *draft;
    int error = iol_draft_new(pool, length, &draft);
    if (error)
        return error;
    memset(iol_draft_data(draft), byte, length);
    return iol_draft_seal(draft, length, agg);
}

static inline char *first_byte(const struct iol_agg *agg)
{
    const void *data = NULL;
    REQUIRE(iol_agg_at(agg, 0, &data) > 0);
    return (char *)data;
}

/* The child dies with the test, and of a fault rather than through the sanitizer's handler. */
static inline pid_t fork_child(void)
{
    pid_t pid = fork();
    REQUIRE(pid >= 0);
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        prctl(PR_SET_DUMPABLE, 0);
        signal(SIGSEGV, SIG_DFL);
    }
    return pid;
}

/* Its exit status, or minus the signal that ended it. */
static inline int fate_of(pid_t pid)
{
    int status = 0;
    REQUIRE(waitpid(pid, &status, 0) == pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static inline struct iol_channel *open_end(int socket, unsigned end)
{
    struct iol_channel *channel = NULL;
    REQUIRE(iol_channel_open(socket, end, &channel) == 0);
    return channel;
}

/* Both ends in this process. */
static inline void open_pair(struct iol_channel **sender, struct iol_channel **receiver)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    *sender = open_end(ends[0], IOL_SENDER);
    *receiver = open_end(ends[1], IOL_RECEIVER);
}

/* Opens `end` here, and runs `peer` on the other end in a child, whose exit status says whether it returned true. */
static inline struct iol_channel *open_to_child(unsigned end, bool (*peer)(struct iol_channel *), pid_t *pid)
{
    int ends[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    struct iol_channel *channel = open_end(ends[0], end);
    *pid = fork_child();
    if (*pid == 0)
        _exit(!peer(open_end(ends[1], end ^ IOL_SENDER ^ IOL_RECEIVER)));
    close(ends[1]);
    return channel;
}

#endif
