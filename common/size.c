#include "common/size.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char units[] = "KMGT";

static const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* Not strtod, which also takes signs, exponents, hexadecimal and "inf". */
static const char *parse_decimal(const char *text, double *number)
{
    if (!isdigit((unsigned char)text[*text == '.']))
        return NULL;
    for (*number = 0; isdigit((unsigned char)*text); text++)
        *number = *number * 10 + (*text - '0');
    if (*text != '.')
        return text;
    double weight = 1;
    for (text++; isdigit((unsigned char)*text); text++)
        *number += (*text - '0') * (weight /= 10);
    return text;
}

bool size_parse(const char *text, uint64_t memory, uint64_t *bytes)
{
    double number;
    text = parse_decimal(skip_spaces(text), &number);
    if (!text)
        return false;
    text = skip_spaces(text);

    const char *unit = *text ? strchr(units, toupper((unsigned char)*text)) : NULL;
    if (*text == '%') {
        if (number > 100)
            return false;
        number *= (double)memory / 100;
        text++;
    } else if (unit) {
        number *= (double)(1ULL << 10 * (unit - units + 1));
        text++;
        text += tolower((unsigned char)*text) == 'i';
        text += tolower((unsigned char)*text) == 'b';
    } else {
        text += tolower((unsigned char)*text) == 'b';
    }
    if (*skip_spaces(text) || !(number < 0x1p62))
        return false;
    *bytes = (uint64_t)number;
    return true;
}

struct size_text size_format(uint64_t bytes)
{
    struct size_text result;
    double scaled = (double)bytes;
    int unit = -1;
    for (; scaled >= 1024 && units[unit + 1]; unit++)
        scaled /= 1024;
    if (unit < 0)
        snprintf(result.text, sizeof result.text, "%.0f B", scaled);
    else
        snprintf(result.text, sizeof result.text, "%.1f %ciB", scaled, units[unit]);
    return result;
}
