/* Long options, with one-line errors. */
#ifndef COMMON_OPTIONS_H
#define COMMON_OPTIONS_H

#include <getopt.h>
#include <stdbool.h>

/* getopt_long that prints `usage` for --help and exits, and fails on a bad option. */
int option_next(int argc, char **argv, const struct option *options, const char *usage, bool stop_at_operand);

#endif
