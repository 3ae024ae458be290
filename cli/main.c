/* `iol`: finds the subcommand and runs it. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "common/fail.h"
#include "common/options.h"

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

static int print_help(void)
{
    puts("usage: iol COMMAND [ARGUMENTS]\n\nA shared-memory file cache for programs that you cannot change.\n");
    for (const struct command *command = commands; command; command = command->next)
        printf("  %-8s %s\n", command->name, command->summary);
    puts("\n'iol COMMAND --help' describes one command. IOL_DIR names the daemon's private directory.");
    return EXIT_SUCCESS;
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2)
        fail_usage("no command given; see 'iol --help'");
    if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help"))
        return print_help();
    if (!strcmp(argv[1], "--version"))
        return puts("iol " IOL_VERSION) < 0;
    for (running = commands; running; running = running->next)
        if (!strcmp(running->name, argv[1]))
            return running->run(argc - 1, argv + 1);
    fail_usage("unknown command '%s'; see 'iol --help'", argv[1]);
}

int main(int argc, char **argv)
{
    int status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        fail("cannot write the output: %s", strerror(errno));
    return status;
}
