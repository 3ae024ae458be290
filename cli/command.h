/* Subcommands of `iol`. Each has a file, and announces itself with COMMAND. */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include <getopt.h>

struct command {
    const char *name;
    const char *summary;               /* one line, for `iol --help` */
    const char *usage;                 /* all of `iol NAME --help` */
    int (*run)(int argc, char **argv); /* argv[0] is the subcommand's name */
    struct command *next;
};

void command_add(struct command *command);

#define COMMAND(name, summary, usage, run)                                                                             \
    __attribute__((constructor)) static void add_##run(void)                                                           \
    {                                                                                                                  \
        static struct command command = {name, summary, usage, run, 0};                                                \
        command_add(&command);                                                                                         \
    }

/*
 * getopt_long for long options. It answers --help and -h, and fails with one line on a bad option.
 * command_option_before stops at the first operand, for subcommands that take another command.
 */
int command_option(int argc, char **argv, const struct option *options);
int command_option_before(int argc, char **argv, const struct option *options);

/* Fails if operands remain after the options. */
void command_no_operands(int argc, char **argv);

/* A path relative to the directory above the one that holds this program, such as "lib/libiol-shim.so". Free it. */
char *command_sibling(const char *relative);

#endif
