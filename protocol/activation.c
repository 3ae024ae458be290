#include "protocol/activation.h"

#include <string.h>

#include "protocol/stable.h"
#include "protocol/sys.h"

#define ENTRY_START IOL_STABLE_JOB_VARIABLE "="

/* They last as long as the process, as the environment does. Unlike the long one, the usual one costs no page fault. */
static char usual_entry[sizeof ENTRY_START + IOL_STABLE_JOB_TEXT], long_entry[sizeof usual_entry + IOL_STABLE_AGES];

static char **find_entry(char **environment)
{
    for (; environment && *environment; environment++)
        if (**environment == *ENTRY_START && !strncmp(*environment, ENTRY_START, strlen(ENTRY_START)))
            return environment;
    return NULL;
}

/* What follows the id stays. */
static void replace_id(char **place, const char *id)
{
    const char *terms = strchrnul(*place, ' ');
    size_t start = strlen(ENTRY_START) + strlen(id), size = strlen(terms) + 1;
    if (start + size > sizeof long_entry)
        return;
    char *entry = start + size <= sizeof usual_entry ? usual_entry : long_entry;
    memmove(entry + start, terms, size);
    char first = entry[start];
    *stpcpy(stpcpy(entry, ENTRY_START), id) = first;
    *place = entry;
}

void iol_job_lead_if_new(char **environment)
{
    char **place = find_entry(environment), id[24];
    if (!place || strncmp(*place, ENTRY_START IOL_NEW_JOB, strlen(ENTRY_START IOL_NEW_JOB)) != 0)
        return;
    iol_append_number(id, iol_job_id(iol_process_began_ns(), (int)IOL_SYS(getpid, 0)));
    replace_id(place, id);
}

void iol_job_leave_to_children(char **environment)
{
    char **place = find_entry(environment);
    if (place)
        replace_id(place, IOL_NEW_JOB);
}

static bool is_shell(const char *program)
{
    static const char shells[][5] = {"sh", "bash", "dash", "zsh", "ksh", "mksh", "fish", "csh", "tcsh"};
    const char *slash = strrchr(program, '/'), *name = slash ? slash + 1 : program + (*program == '-');
    for (size_t i = 0; i < sizeof shells / sizeof *shells; i++)
        if (!strcmp(name, shells[i]))
            return true;
    return false;
}

/* A script's name and the command after -c are both operands. An editor's terminal names a file to start with. */
bool iol_is_interactive_shell(char *const *arguments)
{
    if (!*arguments || !is_shell(*arguments))
        return false;
    while (*++arguments) {
        if ((!strcmp(*arguments, "--rcfile") || !strcmp(*arguments, "--init-file")) && arguments[1])
            arguments++;
        else if (**arguments != '-')
            return false;
    }
    return true;
}
