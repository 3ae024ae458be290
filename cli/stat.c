/* `iol stat`. Every format comes from the table of counters. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/control.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/counters.h"

static const struct mechanism {
    const char *key, *without;
} mechanisms[] = {
    {"huge_pages", "small pages are slower to map, so large reads go to the kernel"},
    {"doorbell", "each read costs a check, unless coherence is 'open'"},
    {"io_uring", "the daemon reads in threads"},
};

#define MECHANISMS_END (mechanisms + sizeof mechanisms / sizeof *mechanisms)

static uint64_t value_of(const json_t *status, const char *key)
{
    return json_integer_value(json_object_get(status, key));
}

static void print_counters(const json_t *status, const char *title, int first, int end, bool gauges)
{
    for (const struct iol_counter_info *info = iol_counter_table + first; info < iol_counter_table + end; info++) {
        uint64_t value = value_of(status, info->key);
        if (info->is_gauge != gauges || (!value && !gauges))
            continue;
        if (title)
            printf("\n%s\n", title);
        title = NULL;
        char number[24];
        snprintf(number, sizeof number, "%" PRIu64, value);
        printf("  %-26s %11s  %s\n", info->key, strstr(info->key, "_bytes") ? size_format(value).text : number,
               info->help);
    }
}

static void print_text(const json_t *status)
{
    printf("Daemon %" PRIu64 ", version %s, up %" PRIu64 " s, %s coherence\n\nMechanisms\n", value_of(status, "pid"),
           json_string_value(json_object_get(status, "version")), value_of(status, "uptime_seconds"),
           json_string_value(json_object_get(status, "coherence")));
    for (const struct mechanism *mechanism = mechanisms; mechanism < MECHANISMS_END; mechanism++) {
        bool on = json_is_true(json_object_get(status, mechanism->key));
        printf("  %-26s %11s%s%s\n", mechanism->key, on ? "on" : "off", on ? "" : "  ", on ? "" : mechanism->without);
    }
    print_counters(status, "Now", IOL_REASONS, IOL_COUNTERS, true);
    print_counters(status, "Since the daemon started", IOL_REASONS, IOL_COUNTERS, false);
    print_counters(status, "Reads left to the kernel, because", IOL_FIRST_COUNTER, IOL_REASONS, false);
    const char *write_error = json_string_value(json_object_get(status, "last_write_error"));
    if (write_error) {
        char *shown = or_fail(escape_text(write_error));
        printf("\nThe last delayed write that failed\n  %s\n", shown);
        free(shown);
    }
}

static void print_prometheus(const json_t *status)
{
    for (const struct mechanism *mechanism = mechanisms; mechanism < MECHANISMS_END; mechanism++)
        printf("# HELP iol_%1$s 1 if active; otherwise %2$s\n# TYPE iol_%1$s gauge\niol_%1$s %3$d\n", mechanism->key,
               mechanism->without, json_is_true(json_object_get(status, mechanism->key)));
    for (int i = IOL_FIRST_COUNTER; i < IOL_COUNTERS; i++) {
        const struct iol_counter_info *info = &iol_counter_table[i];
        printf("# HELP iol_%1$s%2$s %3$s\n# TYPE iol_%1$s%2$s %4$s\niol_%1$s%2$s %5$" PRIu64 "\n", info->key,
               info->is_gauge ? "" : "_total", info->help, info->is_gauge ? "gauge" : "counter",
               value_of(status, info->key));
    }
}

static int run_stat(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'}, {"prometheus", no_argument, NULL, 'p'}, {0}};
    int format = 0;
    for (int option; (option = command_option(argc, argv, options)) != -1; format = option)
        if (format && format != option)
            fail_usage("choose one of --json and --prometheus");
    command_no_operands(argc, argv);

    json_t *status = control_query(control_connect(), IOL_OP_STATUS);
    if (format == 'j') {
        json_dumpf(status, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
        putchar('\n');
    } else if (format == 'p') {
        print_prometheus(status);
    } else {
        print_text(status);
    }
    json_decref(status);
    return EXIT_SUCCESS;
}

COMMAND("stat", "show the cache's counters",
        "usage: iol stat [--json | --prometheus]\n\n"
        "Shows which fast mechanisms are active, what the cache holds and has served, and why reads fell back to the\n"
        "kernel. The totals include clients that have ended. The plain form leaves out totals that are zero.\n",
        run_stat)
