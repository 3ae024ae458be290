/* `iol top`: sample.c asks the daemon, screen.c draws, and main.c joins them to the keyboard and the clock. */
#ifndef CLI_TOP_TOP_H
#define CLI_TOP_TOP_H

#include <jansson.h>
#include <stdbool.h>

struct sample {
    json_t *status, *earlier; /* NULL without a daemon; `earlier` also until the same daemon has answered twice */
    json_t *files;
    double taken, span; /* in seconds: when, and how long after `earlier` */
    double files_due;
    bool silent; /* a daemon is there but does not answer */
};

struct view {
    bool counters; /* in place of the managers and files */
    long first_row;
};

void sample_take(struct sample *sample);
void sample_clear(struct sample *sample);

/* Also brings `first_row` back within the list. */
void screen_draw(const struct sample *sample, struct view *view);

#endif
