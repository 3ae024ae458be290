/* The options of `iol run` that shape a job. `iol bench` takes them too, and advice repeats them. */
#ifndef CLI_RUN_OPTIONS_H
#define CLI_RUN_OPTIONS_H

#include <getopt.h>
#include <stddef.h>

/* Entries for a table of struct option. `iol activate` takes the first kind. */
/* clang-format off */
#define STABLE_OPTIONS                          \
    {"auto", no_argument, NULL, 'u'},           \
    {"exclude", required_argument, NULL, 'x'},  \
    {"stable", required_argument, NULL, 's'},   \
    {"max-age", required_argument, NULL, 'g'}
#define RUN_OPTIONS                             \
    STABLE_OPTIONS,                             \
    {"write", required_argument, NULL, 'w'},    \
    {"writeback", required_argument, NULL, 'b'}, \
    {"policy", required_argument, NULL, 'p'},   \
    {"plan", required_argument, NULL, 'l'},     \
    {"manager", required_argument, NULL, 'm'},  \
    {"priority", required_argument, NULL, 'n'}, \
    {"admit", required_argument, NULL, 'a'},    \
    {"trace", required_argument, NULL, 't'}
/* clang-format on */

/* Options as they could be typed again, with a NULL after them. Zero is none, and has no NULL yet. */
struct run_words {
    char **at;
    size_t count;
};

void run_words_add(struct run_words *words, const char *word);

/* Adds the option with this letter, and its value if it takes one. */
void run_words_add_option(struct run_words *words, int letter, const char *value);

#endif
