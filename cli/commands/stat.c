/* `iol stat`. Every format comes from the table of counters. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/command.h"
#include "common/escape.h"
#include "common/fail.h"
#include "protocol/counters.h"

static const struct mechanism {
    const char *key, *without;
} mechanisms[] = {
    {"huge_pages", "small pages are slower to map, so large reads go to the kernel"},
    {"doorbell", "each read costs a check, unless coherence is 'open'"},
    {"io_uring", "the daemon reads in threads"},
};

#define MECHANISMS_END (mechanisms + sizeof mechanisms / sizeof *mechanisms)

/* What the status gives for each manager. */
static const struct iol_counter_info manager_counters[] = {
    {"resident_bytes", "bytes of the manager's files in the cache", true},
    {"references", "references to blocks of the manager's files", false},
    {"misses", "references that brought a block of the manager's in", false},
};

#define MANAGER_COUNTERS_END (manager_counters + sizeof manager_counters / sizeof *manager_counters)

static void print_counters(const json_t *status, const char *title, int first, int end, bool gauges)
{
    for (const struct iol_counter_info *info = iol_counter_table + first; info < iol_counter_table + end; info++) {
        uint64_t value = answer_number(status, info->key);
        if (info->is_gauge != gauges || (!value && !gauges))
            continue;
        if (title)
            printf("\n%s\n", title);
        title = NULL;
        printf("  %-26s %11s  %s\n", info->key, answer_amount(info->key, value).text, info->help);
    }
}

static void print_managers(json_t *managers)
{
    size_t index;
    json_t *manager;
    answer_sort(managers);
    json_array_foreach (managers, index, manager) {
        if (!index) {
            printf("\nManagers\n ");
            for (const struct iol_counter_info *info = manager_counters; info < MANAGER_COUNTERS_END; info++)
                printf(" %14s", info->key);
            printf("  %-10s name\n", "policy");
        }
        putchar(' ');
        for (const struct iol_counter_info *info = manager_counters; info < MANAGER_COUNTERS_END; info++)
            printf(" %14s", answer_amount(info->key, answer_number(manager, info->key)).text);
        printf("  %-10s ", answer_text(manager, "policy"));
        format_print(stdout, answer_text(manager, "name"));
        putchar('\n');
    }
}

static void print_text(const json_t *status)
{
    printf("Daemon %" PRIu64 ", version %s, up %" PRIu64 " s, %s coherence\n\nMechanisms\n",
           answer_number(status, "pid"), answer_text(status, "version"), answer_number(status, "uptime_seconds"),
           answer_text(status, "coherence"));
    for (const struct mechanism *mechanism = mechanisms; mechanism < MECHANISMS_END; mechanism++) {
        bool on = json_is_true(json_object_get(status, mechanism->key));
        printf("  %-26s %11s%s%s\n", mechanism->key, on ? "on" : "off", on ? "" : "  ", on ? "" : mechanism->without);
    }
    print_counters(status, "Now", IOL_REASONS, IOL_COUNTERS, true);
    print_counters(status, "Since the daemon started", IOL_REASONS, IOL_COUNTERS, false);
    print_counters(status, "Reads left to the kernel, because", IOL_FIRST_COUNTER, IOL_REASONS, false);
    print_managers(json_object_get(status, "managers"));
    if (*answer_text(status, "last_write_error")) {
        printf("\nThe last delayed write that failed\n  ");
        format_print(stdout, answer_text(status, "last_write_error"));
        putchar('\n');
    }
}

static const char *metric_suffix(const struct iol_counter_info *info)
{
    return info->is_gauge ? "" : "_total";
}

static void print_metric_heading(const char *prefix, const struct iol_counter_info *info)
{
    printf("# HELP %1$s%2$s%3$s %4$s\n# TYPE %1$s%2$s%3$s %5$s\n", prefix, info->key, metric_suffix(info), info->help,
           info->is_gauge ? "gauge" : "counter");
}

/* The format lets control characters through, but metrics are also read on terminals. */
static void print_label(const char *text)
{
    char *shown = or_fail(escape_text(text));
    for (const char *at = shown; *at; at++)
        printf("%s%c", *at == '"' || *at == '\\' ? "\\" : "", *at);
    free(shown);
}

static void print_manager_metric(const json_t *managers, const struct iol_counter_info *info)
{
    size_t index;
    json_t *manager;
    print_metric_heading("iol_manager_", info);
    json_array_foreach (managers, index, manager) {
        printf("iol_manager_%s%s{manager=\"", info->key, metric_suffix(info));
        print_label(answer_text(manager, "name"));
        printf("\"} %" PRIu64 "\n", answer_number(manager, info->key));
    }
}

static void print_prometheus(const json_t *status)
{
    for (const struct mechanism *mechanism = mechanisms; mechanism < MECHANISMS_END; mechanism++)
        printf("# HELP iol_%1$s 1 if active; otherwise %2$s\n# TYPE iol_%1$s gauge\niol_%1$s %3$d\n", mechanism->key,
               mechanism->without, json_is_true(json_object_get(status, mechanism->key)));
    for (int i = IOL_FIRST_COUNTER; i < IOL_COUNTERS; i++) {
        const struct iol_counter_info *info = &iol_counter_table[i];
        print_metric_heading("iol_", info);
        printf("iol_%s%s %" PRIu64 "\n", info->key, metric_suffix(info), answer_number(status, info->key));
    }
    for (const struct iol_counter_info *info = manager_counters; info < MANAGER_COUNTERS_END; info++)
        print_manager_metric(json_object_get(status, "managers"), info);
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
