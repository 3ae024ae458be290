/* `iol`: finds the subcommand and runs it. */
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "common/fail.h"
#include "common/options.h"

/* How `iol --help` groups the commands. Each list ends with NULL. */
static const struct task {
    const char *heading;
    const char *const *commands;
} tasks[] = {
    {"Run programs", (const char *const[]){"run", "activate", "deactivate", "status", "sync", NULL}},
    {"Find out whether it helps", (const char *const[]){"bench", "report", "doctor", NULL}},
    {"Start quickly on other nodes", (const char *const[]){"pack", "unpack", "broadcast", NULL}},
    {"Choose what is cached", (const char *const[]){"warm", "refresh", "evict", "pin", "unpin", "policy", NULL}},
    {"Watch and tune the cache", (const char *const[]){"top", "stat", "ls", "advise", "sim", "daemon", NULL}},
};

static struct command *commands;
static const struct command *running;

void command_add(struct command *command)
{
    struct command **link = &commands;
    while (*link && strcmp((*link)->name, command->name) < 0)
        link = &(*link)->next;
    command->next = *link;
    *link = command;
}

int command_option(int argc, char **argv, const struct option *options)
{
    return option_next(argc, argv, options, running->usage, false);
}

int command_option_before(int argc, char **argv, const struct option *options)
{
    return option_next(argc, argv, options, running->usage, true);
}

void command_no_operands(int argc, char **argv)
{
    if (optind < argc)
        fail_usage("unexpected argument '%s'; see 'iol %s --help'", argv[optind], running->name);
}

char *command_sibling(const char *relative)
{
    char *self = realpath("/proc/self/exe", NULL), *path;
    if (!self)
        fail("cannot find this program's own directory: %s", strerror(errno));
    for (int level = 0; level < 2; level++) {
        char *slash = strrchr(self, '/');
        if (slash)
            *slash = '\0';
    }
    if (asprintf(&path, "%s/%s", self, relative) < 0)
        fail("out of memory");
    free(self);
    return path;
}

static const struct command *find_command(const char *name)
{
    const struct command *command = commands;
    while (command && strcmp(command->name, name) != 0)
        command = command->next;
    return command;
}

static void print_task(const struct task *task)
{
    printf("\n%s:\n", task->heading);
    for (const char *const *name = task->commands; *name; name++) {
        const struct command *command = find_command(*name);
        printf("  %-10s %s\n", command->name, command->summary);
    }
}

static int print_help(void)
{
    puts("usage: iol COMMAND [ARGUMENTS]\n\n"
         "A file cache for programs that you cannot change. It gains most on slow mounts.\n"
         "Start with 'iol run --auto -- COMMAND', or with eval \"$(iol activate)\".");
    for (size_t i = 0; i < sizeof tasks / sizeof *tasks; i++)
        print_task(&tasks[i]);
    puts("\n'iol help COMMAND' describes one command. IOL_DIR names the daemon's private directory.");
    return EXIT_SUCCESS;
}

/* Whether one letter added, dropped or changed, or two swapped, makes the one word the other. */
static bool is_slip(const char *typed, const char *name)
{
    while (*typed && tolower((unsigned char)*typed) == *name)
        typed++, name++;
    if (!*typed || !*name)
        return strlen(typed) + strlen(name) <= 1;
    bool swapped = typed[0] == name[1] && typed[1] == name[0] && !strcmp(typed + 2, name + 2);
    return swapped || !strcmp(typed + 1, name) || !strcmp(typed, name + 1) || !strcmp(typed + 1, name + 1);
}

static const char *suggestion_for(const char *typed)
{
    static const char *const meanings[][2] = {
        {"start", "daemon start"}, {"stop", "daemon stop"}, {"on", "activate"},
        {"off", "deactivate"},     {"list", "ls"},          {"exec", "run"},
        {"merge", "report merge"}, {"benchmark", "bench"},  {"version", "--version"}};
    for (size_t i = 0; i < sizeof meanings / sizeof *meanings; i++)
        if (!strcasecmp(typed, meanings[i][0]))
            return meanings[i][1];
    for (const struct command *command = commands; command; command = command->next)
        if (is_slip(typed, command->name))
            return command->name;
    return NULL;
}

static const struct command *require_command(const char *name)
{
    const struct command *command = find_command(name);
    const char *suggestion = command ? NULL : suggestion_for(name);
    if (suggestion)
        fail_usage("unknown command '%s'; did you mean 'iol %s'?", name, suggestion);
    if (!command)
        fail_usage("unknown command '%s'; see 'iol --help'", name);
    return command;
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2)
        fail_usage("no command given; see 'iol --help'");
    if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help"))
        return argc > 2 && *argv[2] != '-' && strcmp(argv[2], "help") != 0
                   ? fputs(require_command(argv[2])->usage, stdout) < 0
                   : print_help();
    if (!strcmp(argv[1], "--version"))
        return puts("iol " IOL_VERSION) < 0;
    running = require_command(argv[1]);
    return running->run(argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    int status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        fail("cannot write the output: %s", strerror(errno));
    return status;
}
