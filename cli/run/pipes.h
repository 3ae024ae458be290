/* The other end of a pipe or socket must see it close when the command closes it, so no copy may stay here. */
#ifndef CLI_RUN_PIPES_H
#define CLI_RUN_PIPES_H

#include <stdbool.h>

/* Puts /dev/null in place of those that were inherited. Files stay, since closing one would drop its POSIX locks. */
void pipes_release(bool keep_stderr);

#endif
