/* The exec and spawn families: the next program must find every offset in the kernel. */
#include <fcntl.h>
#include <spawn.h>
#include <stdarg.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/meter/clock.h"
#include "libiol/threads.h"
#include "shim/environment.h"
#include "shim/process.h"

/* In a static musl program, the child of posix_spawn comes through execve below, on its parent's memory. */
static IOL_THREAD_LOCAL bool spawning;

/* Returns the moment, if a report is wanted. */
static int64_t before_spawning(void)
{
    spawning = true;
    return iol_metering() ? iol_clock_now() : 0;
}

static int spawned(const pid_t *child, int64_t began, int result)
{
    spawning = false;
    if (began && child && result == 0)
        iol_clock_launched(*child, began);
    return result;
}

static void before_exec(void)
{
    if (iol_metering())
        iol_clock_launching();
}

ENTRY(int, execve, const char *path, char *const *arguments, char *const *environment)
{
    if (spawning)
        return REAL(execve)(path, arguments, environment);
    before_exec();
    return SHARING_OFFSETS(REAL(execve)(path, arguments, NEXT_ENVIRONMENT(environment, AT_FDCWD, path, false)));
}

ENTRY(int, execvpe, const char *file, char *const *arguments, char *const *environment)
{
    before_exec();
    return SHARING_OFFSETS(REAL(execvpe)(file, arguments, NEXT_ENVIRONMENT(environment, AT_FDCWD, file, true)));
}

ENTRY(int, fexecve, int fd, char *const *arguments, char *const *environment)
{
    before_exec();
    return SHARING_OFFSETS(REAL(fexecve)(fd, arguments, NEXT_ENVIRONMENT(environment, fd, "", false)));
}

ENTRY(int, execveat, int dirfd, const char *path, char *const *arguments, char *const *environment, int flags)
{
    before_exec();
    return SHARING_OFFSETS(
        REAL(execveat)(dirfd, path, arguments, NEXT_ENVIRONMENT(environment, dirfd, path, false), flags));
}

ENTRY(int, execv, const char *path, char *const *arguments)
{
    return iol_entry_execve(path, arguments, environ);
}

ENTRY(int, execvp, const char *file, char *const *arguments)
{
    return iol_entry_execvpe(file, arguments, environ);
}

typedef int exec_function(const char *, char *const *, char *const *);

static int exec_list(exec_function *exec, const char *path, const char *first, va_list rest, bool with_environment)
{
    va_list counting;
    va_copy(counting, rest);
    size_t count = 0;
    for (const char *word = first; word; word = va_arg(counting, const char *))
        count++;
    va_end(counting);

    char *arguments[count + 1];
    arguments[0] = (char *)first;
    for (size_t i = 1; i <= count; i++)
        arguments[i] = va_arg(rest, char *);
    return exec(path, arguments, with_environment ? va_arg(rest, char **) : environ);
}

#define EXEC_LIST(name, exec, with_environment)                                                                        \
    ENTRY(int, name, const char *path, const char *first, ...)                                                         \
    {                                                                                                                  \
        va_list rest;                                                                                                  \
        va_start(rest, first);                                                                                         \
        int result = exec_list(exec, path, first, rest, with_environment);                                             \
        va_end(rest);                                                                                                  \
        return result;                                                                                                 \
    }

EXEC_LIST(execl, iol_entry_execve, false)
EXEC_LIST(execle, iol_entry_execve, true)
EXEC_LIST(execlp, iol_entry_execvpe, false)

#define SPAWN(name, searched, gives_pid)                                                                               \
    ENTRY(int, name, pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,                        \
          const posix_spawnattr_t *attributes, char *const *arguments, char *const *environment)                       \
    {                                                                                                                  \
        int64_t began = before_spawning();                                                                             \
        return spawned((gives_pid) ? child : NULL, began,                                                              \
                       SHARING_OFFSETS(REAL(name)(child, path, actions, attributes, arguments,                         \
                                                  NEXT_ENVIRONMENT(environment, AT_FDCWD, path, searched))));          \
    }

SPAWN(posix_spawn, false, true)
SPAWN(posix_spawnp, true, true)
SPAWN(pidfd_spawn, false, false)
SPAWN(pidfd_spawnp, true, false)
