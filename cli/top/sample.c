#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/host/machine.h"
#include "cli/top/top.h"

/* Listing a great many files holds the daemon up, so it is given this many times as long to itself. */
#define REST_AFTER_LISTING 20

void sample_clear(struct sample *sample)
{
    json_decref(sample->status);
    json_decref(sample->earlier);
    json_decref(sample->files);
    *sample = (struct sample){0};
}

static void list_files(struct sample *sample, int connection)
{
    json_t *answer = control_try_query(connection, IOL_OP_LIST);
    json_decref(sample->files);
    sample->files = json_incref(json_object_get(answer, "files"));
    json_decref(answer);
    answer_sort(sample->files);
    sample->files_due = sample->taken + REST_AFTER_LISTING * (machine_seconds() - sample->taken);
}

/* Each sample has its own connection, so a late answer is never taken for the next, and a new daemon is found. */
void sample_take(struct sample *sample)
{
    int connection = control_try_connect();
    json_t *status = connection < 0 ? NULL : control_try_query(connection, IOL_OP_STATUS);
    double now = machine_seconds();
    if (!status || answer_number(status, "pid") != answer_number(sample->status, "pid"))
        sample_clear(sample);
    json_decref(sample->earlier);
    sample->earlier = sample->status;
    sample->status = status;
    sample->span = now - sample->taken;
    sample->taken = now;
    sample->silent = connection >= 0 && !status;
    answer_sort(json_object_get(status, "managers"));
    if (status && now >= sample->files_due)
        list_files(sample, connection);
    if (connection >= 0)
        close(connection);
}
