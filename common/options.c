#include "common/options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/fail.h"

int option_next(int argc, char **argv, const struct option *options, const char *usage, bool stop_at_operand)
{
    int option = getopt_long(argc, argv, stop_at_operand ? "+:" : ":", options, NULL);
    if (option != '?' && option != ':')
        return option;
    const char *word = argv[optind - 1];
    if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
        fputs(usage, stdout);
        exit(EXIT_SUCCESS);
    }
    if (option == ':')
        fail_usage("option %s needs a value", word);
    if (optopt && strncmp(word, "--", 2) != 0)
        fail_usage("unknown option -%c; see --help", optopt);
    fail_usage(optopt ? "option %s takes no value" : "unknown option %s; see --help", word);
}
