#include "workloads/httpd/conditions.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static const char *const date_formats[] = {"%a, %d %b %Y %T GMT", "%A, %d-%b-%y %T GMT", "%a %b %e %T %Y"};

void date_format(time_t time, char text[DATE_BYTES])
{
    struct tm parts = {0};
    gmtime_r(&time, &parts);
    strftime(text, DATE_BYTES, "%a, %d %b %Y %T GMT", &parts);
}

static bool date_parse(const char *text, time_t *time)
{
    for (size_t index = 0; text && index < sizeof date_formats / sizeof *date_formats; index++) {
        struct tm parts = {0};
        const char *end = strptime(text, date_formats[index], &parts);
        if (end && !*end) {
            *time = timegm(&parts);
            return true;
        }
    }
    return false;
}

static bool list_has_tag(const char *list, const char *tag, bool weak_will_do)
{
    if (!strcmp(list, "*"))
        return true;
    for (const char *found = list; (found = strstr(found, tag)); found++)
        if (weak_will_do || found == list || found[-1] != '/')
            return true;
    return false;
}

static int judge_preconditions(const struct span *fields, const struct version *version)
{
    const char *match = fields[FIELD_IF_MATCH].start, *none_match = fields[FIELD_IF_NONE_MATCH].start;
    time_t date;
    if (match ? !list_has_tag(match, version->tag, false)
              : date_parse(fields[FIELD_IF_UNMODIFIED_SINCE].start, &date) && version->modified > date)
        return HTTP_STATUS_PRECONDITION_FAILED;
    if (none_match ? list_has_tag(none_match, version->tag, true)
                   : date_parse(fields[FIELD_IF_MODIFIED_SINCE].start, &date) && version->modified <= date)
        return HTTP_STATUS_NOT_MODIFIED;
    return HTTP_STATUS_OK;
}

static bool range_applies(const char *condition, const struct version *version)
{
    time_t date;
    return !condition || !strcmp(condition, version->tag) ||
           (date_parse(condition, &date) && date == version->modified);
}

/* A number too large to hold counts as the largest. */
static bool take_number(const char **text, uint64_t *number)
{
    if (!isdigit((unsigned char)**text))
        return false;
    *number = strtoull(*text, (char **)text, 10);
    return true;
}

static int judge_range(const char *text, uint64_t size, struct range *range)
{
    uint64_t first = 0, last = UINT64_MAX;
    if (strncasecmp(text, "bytes=", strlen("bytes=")) != 0)
        return HTTP_STATUS_OK;
    text += strlen("bytes=");
    bool has_first = take_number(&text, &first);
    if (*text++ != '-')
        return HTTP_STATUS_OK;
    bool has_last = take_number(&text, &last);
    if (*text || (!has_first && !has_last) || last < first)
        return HTTP_STATUS_OK;
    if (!has_first) {
        first = size - MIN(last, size);
        last = UINT64_MAX;
    }
    if (first >= size)
        return HTTP_STATUS_RANGE_NOT_SATISFIABLE;
    *range = (struct range){first, MIN(last, size - 1) - first + 1};
    return HTTP_STATUS_PARTIAL_CONTENT;
}

int conditions_judge(const struct request *request, const struct version *version, struct range *range)
{
    const struct span *fields = request->fields;
    int status = judge_preconditions(fields, version);
    *range = (struct range){0, version->size};
    if (status != HTTP_STATUS_OK || request->head_only || !fields[FIELD_RANGE].start ||
        !range_applies(fields[FIELD_IF_RANGE].start, version))
        return status;
    return judge_range(fields[FIELD_RANGE].start, version->size, range);
}
