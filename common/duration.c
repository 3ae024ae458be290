#include "common/duration.h"

#include <stdlib.h>
#include <string.h>

#define MINUTE 60.0
#define HOUR 3600.0
#define DAY 86400.0
#define LONGEST (3653 * DAY)

#define DIGITS "0123456789"
#define BLANKS " \t"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

static const struct {
    const char *names; /* with a space on both sides of each */
    double seconds;
} units[] = {{" ms msec msecs millisecond milliseconds ", 0.001},
             {" s sec secs second seconds ", 1},
             {" m min mins minute minutes ", MINUTE},
             {" h hr hrs hour hours ", HOUR},
             {" d day days ", DAY},
             {" w week weeks ", 7 * DAY}};

/* Moves `*text` past it. Negative if there is none. strtod alone also takes signs, exponents, hexadecimal and words. */
static double take_number(const char **text, const char *characters)
{
    char digits[32] = "", *end;
    size_t length = strspn(*text, characters);
    if (!length || length >= sizeof digits)
        return -1;
    double number = strtod(memcpy(digits, *text, length), &end);
    *text += length;
    return *end ? -1 : number;
}

/* Its seconds, or 0. */
static double take_unit(const char **text)
{
    char word[16] = " ";
    size_t length = strspn(*text, LETTERS);
    if (!length || length + 3 > sizeof word)
        return 0;
    *(char *)mempcpy(word + 1, *text, length) = ' ';
    *text += length;
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (strcasestr(units[i].names, word))
            return units[i].seconds;
    return 0;
}

static bool is_over(const char **text)
{
    *text += strspn(*text, BLANKS);
    return !**text;
}

/* "90", "90 min" or "1h30m". Each unit is smaller than the one before. */
static double sum_of_parts(const char *text)
{
    double seconds = 0, last_unit = LONGEST;
    do {
        double number = take_number(&text, DIGITS ".");
        if (is_over(&text) && last_unit == LONGEST)
            return number;
        double unit = take_unit(&text);
        if (number < 0 || !unit || unit >= last_unit)
            return -1;
        seconds += number * unit;
        last_unit = unit;
    } while (!is_over(&text));
    return seconds;
}

/* Slurm's forms: MM:SS, HH:MM:SS, D-HH, D-HH:MM and D-HH:MM:SS. */
static double clock_time(const char *text)
{
    bool has_days = strchr(text, '-');
    double days = has_days ? take_number(&text, DIGITS) : 0, seconds = 0;
    if (days < 0 || (has_days && *text++ != '-'))
        return -1;
    int fields = 0;
    do {
        double number = take_number(&text, DIGITS);
        if (number < 0 || (fields && number >= 60) || ++fields > 3)
            return -1;
        seconds = seconds * 60 + number;
    } while (*text == ':' && *++text);
    if (text[-1] == ':' || !is_over(&text))
        return -1;
    for (; has_days && fields < 3; fields++)
        seconds *= 60;
    return days * DAY + seconds;
}

bool duration_parse(const char *text, int64_t *nanoseconds)
{
    text += strspn(text, BLANKS);
    double seconds = strpbrk(text, ":-") ? clock_time(text) : sum_of_parts(text);
    if (seconds < 0 || seconds > LONGEST)
        return false;
    *nanoseconds = (int64_t)(seconds * 1e9);
    return true;
}
