#include "common/duration.h"

#include <stdlib.h>
#include <string.h>

#define DAY 86400.0
#define LONGEST (3653 * DAY)

static const struct {
    const char *name;
    double seconds;
} units[] = {{"", 1}, {"ms", 0.001}, {"s", 1}, {"m", 60}, {"min", 60}, {"h", 3600}, {"d", DAY}, {"w", 7 * DAY}};

bool duration_parse(const char *text, int64_t *nanoseconds)
{
    char *unit;
    double number = strtod(text, &unit);
    /* strtod also takes signs, exponents, hexadecimal and words. */
    if (unit == text || unit != text + strspn(text, "0123456789."))
        return false;
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (!strcasecmp(unit, units[i].name) && number * units[i].seconds <= LONGEST) {
            *nanoseconds = (int64_t)(number * units[i].seconds * 1e9);
            return true;
        }
    return false;
}
