#include "cli/sim/plan_file.h"

#include <stdlib.h>
#include <string.h>

#include "cli/sim/names.h"
#include "common/text.h"

#define MAX_BYTES ((uint64_t)256 << 20)

bool plan_file_add(struct plan_file *plan, struct cache_plan_step step)
{
    if ((plan->blocks += step.count) > CACHE_PLAN_MAX_BLOCKS)
        return false;
    or_out_of_memory(GROW(plan->steps, plan->capacity, plan->count));
    plan->steps[plan->count] = step;
    plan->count += step.count != 0;
    return true;
}

static bool parse_range(char *field, struct cache_plan_step *step)
{
    char *last_text = strchr(field, '-');
    if (last_text)
        *last_text++ = '\0';
    uint64_t first, last;
    if (!text_number(field, &first) || !text_number(last_text ? last_text : field, &last) || last < first ||
        last >= INT32_MAX)
        return false;
    step->first = first;
    step->count = last - first + 1;
    return true;
}

/* A whole line is tried as a name first, so that the output of ls or find is a plan as it stands. */
static bool parse_step(struct text *text, char *line, struct plan_names names, struct cache_plan_step *step)
{
    if (!names.resolve(names.context, line, &step->label, &step->count))
        return true;
    char *fields[2];
    int count = text_fields(text, line, text_separator(line), fields, 2);
    if (count < 1)
        return count == 0 && text_fail(text, "expected FILE [FIRST[-LAST]]");
    const char *why = names.resolve(names.context, fields[0], &step->label, &step->count);
    if (why)
        return text_fail(text, "%.300s: %s", fields[0], why);
    return count == 1 || parse_range(fields[1], step) || text_fail(text, "expected blocks as FIRST or FIRST-LAST");
}

static bool parse(struct plan_file *plan, struct text *text, struct plan_names names, struct map *sequences)
{
    uint32_t sequence = 0;
    for (char *line; (line = text_line(text));) {
        if (!strcasecmp(line, "sequence")) {
            sequence = plan->count ? plan->steps[plan->count - 1].sequence + 1 : 0;
            continue;
        }
        if (!strncasecmp(line, "iol-plan", 8) && line[8] && strchr(" \t,;|", line[8])) {
            if (strcmp(line + 9, "1") != 0)
                return text_fail(text, "this iol reads only 'iol-plan 1'");
            continue;
        }
        struct cache_plan_step step = {.sequence = sequence};
        if (!parse_step(text, line, names, &step))
            return false;
        uint32_t earlier = map_get(sequences, step.label);
        if (earlier != MAP_ABSENT && earlier != sequence)
            return text_fail(text, "this file is already in another sequence");
        or_out_of_memory(map_put(sequences, step.label, sequence));
        if (!plan_file_add(plan, step))
            return text_fail(text, "more than the limit of %u blocks", CACHE_PLAN_MAX_BLOCKS);
    }
    text->line = 0;
    return plan->count || text_fail(text, "the plan names no blocks");
}

void plan_file_read(struct plan_file *plan, const char *path, struct plan_names names)
{
    struct text text;
    struct map sequences = {0};
    if (!text_open(&text, path, MAX_BYTES) || !parse(plan, &text, names, &sequences))
        fail("%s", text.error);
    text_close(&text);
    map_free(&sequences);
}
