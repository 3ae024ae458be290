#include "audit/process.h"

#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/mman.h>

#include "protocol/sys.h"

/* More than the kernel lets arguments take, and so more than their pointers take too. Only what is used is touched. */
#define COMMAND_LINE_BYTES (8 << 20)

static char **arguments, **environment;
static const ElfW(auxv_t) * auxiliary;
static uintptr_t page_size;

void process_start(char **given_arguments, char **given_environment)
{
    arguments = given_arguments;
    environment = given_environment;
    char **end = environment;
    while (*end)
        end++;
    auxiliary = (const ElfW(auxv_t) *)(end + 1);
    page_size = process_auxiliary(AT_PAGESZ);
}

static char *value_of(char *entry, const char *name)
{
    size_t length = strlen(name);
    return !strncmp(entry, name, length) && entry[length] == '=' ? entry + length + 1 : NULL;
}

char *process_variable(const char *name)
{
    char *value = NULL;
    for (char **entry = environment; *entry && !value; entry++)
        value = value_of(*entry, name);
    return value;
}

uintptr_t process_auxiliary(uintptr_t type)
{
    for (const ElfW(auxv_t) *entry = auxiliary; entry->a_type != AT_NULL; entry++)
        if (entry->a_type == type)
            return entry->a_un.a_val;
    return 0;
}

uintptr_t process_page_size(void)
{
    return page_size;
}

static void *allocate(size_t bytes)
{
    long memory = IOL_SYS(mmap, 0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    return iol_sys_failed(memory) ? NULL : (void *)memory;
}

/* `replacement` may be NULL. */
static char **environment_with(const char *name, char *replacement)
{
    char **kept = allocate((char *)auxiliary - (char *)environment + sizeof *kept), **next = kept;
    if (!kept)
        return NULL;
    for (char **entry = environment; *entry; entry++)
        if (!value_of(*entry, name))
            *next++ = *entry;
    *next = replacement;
    return kept;
}

/* A loader that was run as a command has taken its own arguments off the stack. */
static char **whole_command_line(void)
{
    char *text = allocate(COMMAND_LINE_BYTES), **words = allocate(COMMAND_LINE_BYTES);
    if (!text || !words)
        return NULL;
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
    long length = IOL_SYS(read, fd, text, COMMAND_LINE_BYTES);
    iol_close(fd);
    char **next = words;
    for (long at = 0; at < length; at += (long)strlen(text + at) + 1)
        *next++ = text + at;
    return length > 0 ? words : NULL;
}

static bool is_running(const char *path)
{
    struct stat named = {0}, running = {0};
    return IOL_SYS(newfstatat, AT_FDCWD, path, &named) == 0 &&
           IOL_SYS(newfstatat, AT_FDCWD, OWN_PROGRAM, &running) == 0 && named.st_dev == running.st_dev &&
           named.st_ino == running.st_ino;
}

/* By the path that started it, from which the process has its name. */
static void repeat_exec(const char *path, char **variables)
{
    if (!path)
        return;
    if (is_running(path)) {
        IOL_SYS(execve, path, arguments, variables);
        return;
    }
    /* The kernel has put a script's interpreter before the script's path, and will again. */
    for (char **word = arguments; *word; word++)
        if (!strcmp(*word, path)) {
            IOL_SYS(execve, path, word, variables);
            return;
        }
}

void process_restart_with(const char *name, char *entry)
{
    char **variables = environment_with(name, entry), **words = arguments;
    if (!variables)
        return;
    if (process_auxiliary(AT_BASE))
        repeat_exec((const char *)process_auxiliary(AT_EXECFN), variables);
    else if ((words = whole_command_line()) && is_running(words[0]))
        IOL_SYS(execve, words[0], words, variables);
    if (words)
        IOL_SYS(execve, OWN_PROGRAM, words, variables);
}

/* Without the variable, a restart would change nothing and never end. */
void process_restart(void)
{
    if (process_variable(AUDIT_VARIABLE))
        process_restart_with(AUDIT_VARIABLE, NULL);
}
