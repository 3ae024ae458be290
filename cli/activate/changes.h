/*
 * What activation changes in the environment, and how that is undone. A variable that had a value keeps it in
 * IOL_BEFORE_ and its name. The libraries are taken out of their lists again, so what the user has added since stays.
 */
#ifndef CLI_ACTIVATE_CHANGES_H
#define CLI_ACTIVATE_CHANGES_H

#include "cli/activate/shell.h"

/* These two work on this process's own environment. Undoing does nothing if it is not activated. */
void changes_undo(void);
void changes_begin(void);

/* Has a shell take on this process's values. Nothing is printed unless all of it can be. */
void changes_print(enum shell shell);

/* A modulefile that runs `program activate` with these options, which end with NULL, each time that it is loaded. */
void changes_print_modulefile(const char *program, char *const *options);

#endif
