/* The languages in which `iol activate` writes its changes to the environment. */
#ifndef CLI_ACTIVATE_SHELL_H
#define CLI_ACTIVATE_SHELL_H

#include <stdio.h>

enum shell {
    SHELL_SH, /* bash and zsh too */
    SHELL_FISH,
    SHELL_CSH,
    SHELL_TCL,       /* for a modulefile to evaluate as it is loaded */
    SHELL_MODULEFILE /* that file itself */
};

#define SHELL_NAMES "bash, zsh, sh, fish, csh or modulefile"

/* By a name or a path, in any letter case. Fails with one line. */
enum shell shell_named(const char *name);

/* The one that has run this program. $SHELL would be wrong in a script. */
enum shell shell_of_parent(void);

/* One word, whatever it holds. Fails on a newline that csh could not take. */
void shell_print_word(FILE *out, enum shell shell, const char *word);

/* Sets and exports a variable, or removes it if `value` is NULL. */
void shell_print_variable(FILE *out, enum shell shell, const char *name, const char *value);

#endif
