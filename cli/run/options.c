#include "cli/run/options.h"

#include <stdlib.h>
#include <string.h>

#include "cli/format.h"
#include "common/fail.h"

void run_words_add(struct run_words *words, const char *word)
{
    words->at = or_fail(reallocarray(words->at, words->count + 2, sizeof *words->at));
    words->at[words->count++] = or_fail(strdup(word));
    words->at[words->count] = NULL;
}

void run_words_add_option(struct run_words *words, int letter, const char *value)
{
    static const struct option options[] = {RUN_OPTIONS};
    for (size_t i = 0; i < sizeof options / sizeof *options; i++) {
        if (options[i].val != letter)
            continue;
        char *name = format_text("--%s", options[i].name);
        run_words_add(words, name);
        if (options[i].has_arg)
            run_words_add(words, value);
        free(name);
    }
}
