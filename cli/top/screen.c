#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <wchar.h>

#include "cli/client/answer.h"
#include "cli/top/top.h"
#include "cli/writeback/leftovers.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/counters.h"

#define BAR_CELLS 20
#define MOST_LINE 1024

static const enum iol_counter headline_rates[] = {IOL_COUNT_HIT_BYTES, IOL_COUNT_HIT_CALLS, IOL_COUNT_MISS_BYTES,
                                                  IOL_COUNT_DEVICE_BYTES, IOL_COUNT_EVICTIONS};
static const enum iol_counter stable_rates[] = {IOL_COUNT_STABLE_HITS, IOL_COUNT_STABLE_MOUNT_CALLS,
                                                IOL_COUNT_STABLE_CHECKS};

static int next_row;

/* The last row is kept for the keys. */
static int rows_left(void)
{
    return MAX(LINES - 1 - next_row, 0);
}

/* What the locale cannot show becomes "?". Returns the number of characters. */
static size_t widen(wchar_t *wide, const char *text)
{
    size_t count = 0;
    for (; *text; count++) {
        int length = mbrtowc(&wide[count], text, strlen(text), &(mbstate_t){0}) ?: 1;
        if (length < 0 || wcwidth(wide[count]) < 0)
            wide[count] = '?';
        text += MAX(length, 1);
    }
    return count;
}

/* Ends the current row with a name. If that is too long, its end says the most. */
static void add_name(const char *name)
{
    char *shown = or_fail(escape_text(name));
    wchar_t *wide = or_fail(calloc(strlen(shown) + 1, sizeof *wide));
    int room = COLS - 1 - getcurx(stdscr), width = 0;
    size_t first = widen(wide, shown);
    while (first > 0 && width + wcwidth(wide[first - 1]) <= room)
        width += wcwidth(wide[--first]);
    for (size_t i = 0; first > 0 && i < 2 && wide[first + i]; i++)
        wide[first + i] = '.';
    addwstr(wide + first);
    free(wide);
    free(shown);
}

/* Ends text that is too long after a whole word, with a sign that more was to come. */
static void shorten(char *text, int room)
{
    static const char more[] = "...";
    if (room < (int)sizeof more || strlen(text) <= (size_t)room)
        return;
    size_t end = room - strlen(more);
    while (end > 0 && text[end] != ' ')
        end--;
    while (end > 0 && strchr(" ,;:", text[end - 1]))
        end--;
    if (end > 0)
        stpcpy(text + end, more);
}

/* One row of our own ASCII text, cut to the screen's width. False if there is no room for it. */
__attribute__((format(printf, 2, 3))) static bool add_row(attr_t style, const char *format, ...)
{
    if (!rows_left())
        return false;
    char text[MOST_LINE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    shorten(text, COLS - 1);
    attrset(style);
    mvhline(next_row, 0, ' ' | style, COLS);
    mvaddnstr(next_row++, 0, text, COLS - 1);
    return true;
}

static uint64_t rise(const json_t *now, const json_t *earlier, const char *key)
{
    return answer_number(now, key) - MIN(answer_number(now, key), answer_number(earlier, key));
}

static struct formatted rate(const struct sample *sample, const json_t *now, const json_t *earlier, const char *key)
{
    if (!sample->earlier)
        return (struct formatted){"-"};
    return answer_amount(key, (uint64_t)((double)rise(now, earlier, key) / sample->span));
}

static void draw_writeback(void)
{
    struct tally left = leftovers_total();
    char *phrase = leftovers_phrase(left);
    if (left.names)
        add_row(A_NORMAL, "Write-back: %s", phrase);
    free(phrase);
}

static void draw_heading(const json_t *status)
{
    uint64_t up = answer_number(status, "uptime_seconds"), clients = answer_number(status, "clients");
    add_row(A_BOLD, "IO-Lite daemon %" PRIu64 ", up %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 ", %s %s%s%s",
            answer_number(status, "pid"), up / 3600, up / 60 % 60, up % 60, format_count(clients).text,
            format_plural(clients, "client", "clients"),
            json_is_true(json_object_get(status, "huge_pages")) ? "" : ", no huge pages",
            json_is_true(json_object_get(status, "doorbell")) ? "" : ", no doorbell");

    uint64_t used = answer_number(status, "cache_bytes"), limit = answer_number(status, "cache_limit_bytes");
    char bar[BAR_CELLS + 1] = "";
    for (uint64_t cell = 0; cell < BAR_CELLS; cell++)
        bar[cell] = cell * limit < used * BAR_CELLS ? '#' : '.';
    add_row(A_NORMAL, "Memory [%s] %s of %s; the arena takes %s", bar, size_format(used).text, size_format(limit).text,
            size_format(answer_number(status, "arena_bytes")).text);
    if (answer_number(status, "names") || answer_number(status, "store_bytes"))
        add_row(A_NORMAL, "Store  %s of %s in %s files; %s names of stable trees",
                size_format(answer_number(status, "store_bytes")).text,
                size_format(answer_number(status, "store_limit_bytes")).text,
                format_count(answer_number(status, "store_files")).text,
                format_count(answer_number(status, "names")).text);
    draw_writeback();
}

static struct formatted hit_share(const json_t *now, const json_t *earlier)
{
    uint64_t hit = rise(now, earlier, "hit_bytes");
    return format_percent(hit, hit + rise(now, earlier, "miss_bytes"));
}

static void draw_counter_heading(void)
{
    add_row(A_NORMAL, " ");
    add_row(A_REVERSE, "%-27s %11s %13s", "COUNTER", "PER SECOND", "TOTAL");
}

static void draw_counter(const struct sample *sample, const struct iol_counter_info *info)
{
    add_row(A_NORMAL, "%-27s %11s %13s  %s", info->key,
            info->is_gauge ? "" : rate(sample, sample->status, sample->earlier, info->key).text,
            answer_amount(info->key, answer_number(sample->status, info->key)).text, info->help);
}

static void draw_rates(const struct sample *sample)
{
    draw_counter_heading();
    add_row(A_NORMAL, "%-27s %11s %13s", "share of bytes that hit",
            hit_share(sample->status, sample->earlier ?: sample->status).text, hit_share(sample->status, NULL).text);
    for (size_t i = 0; i < sizeof headline_rates / sizeof *headline_rates; i++)
        draw_counter(sample, &iol_counter_table[headline_rates[i]]);
    for (size_t i = 0; answer_number(sample->status, "names") && i < sizeof stable_rates / sizeof *stable_rates; i++)
        draw_counter(sample, &iol_counter_table[stable_rates[i]]);
}

static const json_t *same_manager(const json_t *status, const json_t *manager)
{
    size_t i;
    const json_t *other, *managers = json_object_get(status, "managers");
    json_array_foreach (managers, i, other)
        if (!strcmp(answer_text(other, "name"), answer_text(manager, "name")))
            return other;
    return NULL;
}

static void draw_managers(const struct sample *sample)
{
    const json_t *managers = json_object_get(sample->status, "managers");
    size_t count = MIN(json_array_size(managers), (size_t)rows_left() / 3);
    if (!count)
        return;
    add_row(A_NORMAL, " ");
    add_row(A_REVERSE, "%10s %10s %9s  %-10s %s", "CACHED", "BLOCKS/S", "MISSES/S", "POLICY", "MANAGER");
    for (size_t i = 0; i < count; i++) {
        const json_t *manager = json_array_get(managers, i), *earlier = same_manager(sample->earlier, manager);
        if (add_row(A_NORMAL, "%10s %10s %9s  %-10s ", size_format(answer_number(manager, "resident_bytes")).text,
                    rate(sample, manager, earlier, "references").text, rate(sample, manager, earlier, "misses").text,
                    answer_text(manager, "policy")))
            add_name(answer_text(manager, "name"));
    }
}

static size_t first_shown(struct view *view, size_t count)
{
    view->first_row = MAX(MIN(view->first_row, (long)count - rows_left()), 0);
    return view->first_row;
}

static void draw_files(const json_t *files, struct view *view)
{
    add_row(A_NORMAL, " ");
    add_row(A_REVERSE, "%10s %10s %9s  %-10s FILE (%s)", "CACHED", "SIZE", "SHARE", "POLICY",
            format_count(json_array_size(files)).text);
    for (size_t i = first_shown(view, json_array_size(files)); i < json_array_size(files) && rows_left(); i++) {
        const json_t *file = json_array_get(files, i);
        uint64_t resident = answer_number(file, "resident_bytes"), size = answer_number(file, "size");
        add_row(A_NORMAL, "%10s %10s %9s  %-10s ", size_format(resident).text, size_format(size).text,
                format_percent(resident, size).text, answer_text(file, "policy"));
        add_name(answer_text(file, "path"));
    }
}

static void draw_counters(const struct sample *sample, struct view *view)
{
    const struct iol_counter_info *shown[IOL_COUNTERS];
    size_t count = 0;
    for (int i = IOL_FIRST_COUNTER; i < IOL_COUNTERS; i++)
        if (answer_number(sample->status, iol_counter_table[i].key))
            shown[count++] = &iol_counter_table[i];
    draw_counter_heading();
    for (size_t i = first_shown(view, count); i < count; i++)
        draw_counter(sample, shown[i]);
}

void screen_draw(const struct sample *sample, struct view *view)
{
    erase();
    next_row = 0;
    if (!sample->status) {
        add_row(A_BOLD, "%s",
                sample->silent ? "The daemon does not answer; it may be stopped, or of another version."
                               : "No daemon is running. Waiting for one.");
    } else if (view->counters) {
        draw_heading(sample->status);
        draw_counters(sample, view);
    } else {
        draw_heading(sample->status);
        draw_rates(sample);
        draw_managers(sample);
        draw_files(sample->files, view);
    }
    attrset(A_DIM);
    mvaddnstr(LINES - 1, 0, view->counters ? "q quit  c files  arrows scroll" : "q quit  c counters  arrows scroll",
              COLS - 1);
    refresh();
}
