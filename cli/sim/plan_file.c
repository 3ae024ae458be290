#include "cli/sim/plan_file.h"

#include <stdlib.h>
#include <string.h>

#include "cli/sim/names.h"
#include "common/text.h"
#include "common/typed_path.h"

#define MAX_BYTES ((uint64_t)256 << 20)
#define MAX_RANGE 40

bool plan_file_add(struct plan_file *plan, struct cache_plan_step step)
{
    if ((plan->blocks += step.count) > CACHE_PLAN_MAX_BLOCKS)
        return false;
    or_out_of_memory(GROW(plan->steps, plan->capacity, plan->count));
    plan->steps[plan->count] = step;
    plan->count += step.count != 0;
    return true;
}

struct parser {
    struct text text;
    struct plan_names names;
    struct plan_file *plan;
    struct map sequences; /* by the file's label */
    struct cache_plan_step step;
    bool has_step;
};

static const char *read_block(const char *at, uint64_t *block)
{
    at += strspn(at, " \t");
    size_t digits = strspn(at, "0123456789");
    *block = strtoull(at, NULL, 10);
    return digits ? at + digits + strspn(at + digits, " \t") : NULL;
}

static bool parse_range(const char *field, struct cache_plan_step *step)
{
    static const char *const dashes[] = {"-", "..", "\u2013"};
    uint64_t first, last;
    const char *rest = read_block(field, &first);
    last = first;
    for (size_t i = 0; rest && i < sizeof dashes / sizeof *dashes; i++) {
        if (!strncmp(rest, dashes[i], strlen(dashes[i]))) {
            rest = read_block(rest + strlen(dashes[i]), &last);
            break;
        }
    }
    if (rest && *rest && text_cell_number(field, &first))
        last = first, rest = "";
    if (!rest || *rest || last < first || last >= INT32_MAX)
        return false;
    step->first = first;
    step->count = last - first + 1;
    return true;
}

/* Returns NULL, or why the name is not a file's. */
static const char *resolve(struct parser *parser, const char *name)
{
    struct cache_plan_step *step = &parser->step;
    step->first = 0;
    const char *why = parser->names.resolve(parser->names.context, name, &step->label, &step->count);
    char *expanded = why ? path_expand_home(name) : NULL;
    if (expanded)
        why = parser->names.resolve(parser->names.context, expanded, &step->label, &step->count);
    free(expanded);
    return why;
}

static bool take_step(struct parser *parser, const char *name, const char *range)
{
    const char *why = resolve(parser, name);
    if (why)
        return text_fail(&parser->text, "%.300s: %s", name, why);
    if (range && !parse_range(range, &parser->step))
        return text_fail(&parser->text, "expected blocks as FIRST or FIRST-LAST");
    return parser->has_step = true;
}

static bool begin_sequence(struct parser *parser)
{
    const struct plan_file *plan = parser->plan;
    parser->step.sequence = plan->count ? plan->steps[plan->count - 1].sequence + 1 : 0;
    return true;
}

static bool is_header(char **fields, int count)
{
    return (!strcasecmp(fields[0], "file") || !strcasecmp(fields[0], "path")) &&
           (count == 1 || !strcasecmp(fields[1], "block") || !strcasecmp(fields[1], "blocks"));
}

/* A file that has a keyword's name comes first, except on the lines that parse() takes itself. */
static bool take_fields(struct parser *parser, char **fields, int count)
{
    if (count < 1)
        return count == 0 && text_fail(&parser->text, "expected FILE [FIRST[-LAST]]");
    if (take_step(parser, fields[0], count > 1 ? fields[1] : NULL))
        return true;
    if (!strcasecmp(fields[0], "iol-plan"))
        return (count == 2 && !strcmp(fields[1], "1")) || text_fail(&parser->text, "this iol reads only 'iol-plan 1'");
    if (count == 1 && (!strcasecmp(fields[0], "sequence") || !strcasecmp(fields[0], "sequence:")))
        return begin_sequence(parser);
    return !parser->plan->count && is_header(fields, count);
}

/* A name with spaces and no quotes, or a range with spaces: the range is then the longest one that ends the line. */
static bool take_loose(struct parser *parser, char *line)
{
    struct cache_plan_step unused;
    size_t length = strlen(line);
    for (char *at = line + (length > MAX_RANGE ? length - MAX_RANGE : 1); at < line + length; at++) {
        if (!strchr(" \t", *at) || strchr(" \t", at[-1]) || !parse_range(at, &unused))
            continue;
        char *name = or_fail(strndup(line, at - line)), *word;
        bool taken = take_step(parser, name, at) ||
                     (text_words(&parser->text, name, &word, 1) == 1 && take_step(parser, word, at));
        free(name);
        if (taken)
            return true;
    }
    return false;
}

/* A whole line is tried as a name first, so that the output of ls or find is a plan as it stands. */
static bool take_line(void *context, char *line)
{
    struct parser *parser = context;
    char *fields[2], *copy = or_fail(strdup(line));
    bool taken = take_step(parser, line, NULL) ||
                 take_fields(parser, fields, text_fields(&parser->text, copy, text_separator(line), fields, 2));
    if (!taken) {
        struct text first_failure = parser->text;
        memcpy(copy, line, strlen(line) + 1);
        taken = take_fields(parser, fields, text_words(&parser->text, copy, fields, 2)) || take_loose(parser, line);
        parser->text = first_failure;
    }
    free(copy);
    return taken;
}

static bool add_step(struct parser *parser)
{
    struct cache_plan_step step = parser->step;
    uint32_t earlier = map_get(&parser->sequences, step.label);
    if (earlier != MAP_ABSENT && earlier != step.sequence)
        return text_fail(&parser->text, "this file is already in another sequence");
    or_out_of_memory(map_put(&parser->sequences, step.label, step.sequence));
    return plan_file_add(parser->plan, step) ||
           text_fail(&parser->text, "more than the limit of %u blocks", CACHE_PLAN_MAX_BLOCKS);
}

/* The whole line comes before any part of it, so that a file called "take #2" is not read as "take". */
static bool parse_line(struct parser *parser, char *line)
{
    if (!strcasecmp(line, "sequence"))
        return begin_sequence(parser);
    if (*line == '#') {
        if (line[1] && !strchr(" \t", line[1]))
            take_line(parser, line);
        return true;
    }
    return !strcasecmp(line, "iol-plan 1") || take_line(parser, line) ||
           text_take_line(&parser->text, line, take_line, parser);
}

static bool parse(struct parser *parser)
{
    for (char *line; (line = text_line_or_comment(&parser->text));) {
        parser->has_step = false;
        if (!parse_line(parser, line) || (parser->has_step && !add_step(parser)))
            return false;
    }
    parser->text.line = 0;
    return parser->plan->count || text_fail(&parser->text, "the plan names no blocks");
}

void plan_file_read(struct plan_file *plan, const char *path, struct plan_names names)
{
    struct parser parser = {.names = names, .plan = plan};
    if (!text_open(&parser.text, path, MAX_BYTES) || !parse(&parser))
        fail("%s", parser.text.error);
    text_close(&parser.text);
    map_free(&parser.sequences);
}
