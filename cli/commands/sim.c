/* `iol sim`: replays a trace for many sizes and policies. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/sim/replay.h"
#include "common/escape.h"

#define MAX_LISTED 1000

static const char usage[] =
    "usage: iol sim --blocks N[,N...] --policy P[,P...] [--manager NAME=P]... [OPTIONS] TRACE\n\n"
    "Replays a trace through the daemon's own replacement code. TRACE comes from 'iol run --trace', or has one\n"
    "block number on each line, or is CSV with the header manager,file,block; - is the standard input.\n\n"
    "  --blocks N,...     cache sizes; by default that of the cache that recorded the trace\n"
    "  --policy P,...     for the managers that --manager does not name; by default lru,auto,opt\n"
    "                     " CACHE_POLICY_NAMES ", opt\n"
    "  --manager NAME=P   one manager's policy\n"
    "  --plan FILE        the order that the policy 'plan' expects\n"
    "  --one-manager      one manager for all files; with opt, the floor for the whole cache\n"
    "  --no-placeholders  let a manager's mistakes cost the others\n"
    "  --json             print JSON\n";

struct request {
    uint64_t sizes[MAX_LISTED];
    const struct cache_policy *policies[MAX_LISTED], *named_policies[MAX_LISTED];
    const char *named[MAX_LISTED];
    int size_count, policy_count, named_count;
    const char *plan_path;
    struct scenario scenario;
    bool json;
};

static int next_place(int *count, const char *option)
{
    if (*count == MAX_LISTED)
        fail_usage("%s takes at most %d values", option, MAX_LISTED);
    return (*count)++;
}

static char *next_item(char **list)
{
    char *item = strsep(list, ",");
    if (!item)
        return NULL;
    item += strspn(item, " ");
    for (size_t length = strlen(item); length && item[length - 1] == ' ';)
        item[--length] = '\0';
    return item;
}

static const struct cache_policy *policy_named(const char *name)
{
    const struct cache_policy *policy = cache_policy_named(name);
    if (!policy)
        fail_usage("policy '%s' is unknown; choose from " CACHE_POLICY_NAMES ", opt", name);
    return policy;
}

static void add_policies(struct request *request, char *list)
{
    for (char *item; (item = next_item(&list));)
        request->policies[next_place(&request->policy_count, "--policy")] = policy_named(item);
}

static void add_named(struct request *request, char *setting)
{
    char *equals = strrchr(setting, '=');
    if (!equals)
        fail_usage("--manager takes NAME=POLICY, not '%s'", setting);
    *equals = '\0';
    int place = next_place(&request->named_count, "--manager");
    request->named[place] = setting;
    request->named_policies[place] = policy_named(equals + 1);
}

static void parse_options(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"blocks", required_argument, NULL, 'b'},  {"policy", required_argument, NULL, 'p'},
        {"manager", required_argument, NULL, 'm'}, {"plan", required_argument, NULL, 'l'},
        {"one-manager", no_argument, NULL, 'o'},   {"no-placeholders", no_argument, NULL, 'n'},
        {"json", no_argument, NULL, 'j'},          {0}};
    for (int option; (option = command_option(argc, argv, options)) != -1;) {
        for (char *list = optarg, *item; option == 'b' && (item = next_item(&list));)
            request->sizes[next_place(&request->size_count, "--blocks")] = scenario_blocks(item);
        if (option == 'p')
            add_policies(request, optarg);
        else if (option == 'm')
            add_named(request, optarg);
        else if (option == 'l')
            request->plan_path = optarg;
        request->scenario.one_manager |= option == 'o';
        request->scenario.without_placeholders |= option == 'n';
        request->json |= option == 'j';
    }
    if (argc - optind != 1)
        fail_usage("expected one trace; see 'iol sim --help'");
    if (request->scenario.one_manager && request->named_count)
        fail_usage("--one-manager leaves no manager for --manager to name");
    if (!request->policy_count)
        add_policies(request, (char[]){"lru,auto,opt"});
}

static uint32_t find_manager(const struct trace *trace, const char *name)
{
    uint32_t found = names_find(&trace->managers, name);
    for (uint32_t manager = 0; found == MAP_ABSENT && manager < trace->managers.count; manager++)
        if (!strcasecmp(trace->managers.items[manager], name))
            found = manager;
    if (found == MAP_ABSENT)
        fail_usage("the trace has no manager '%s'; its first is '%s'", name, trace->managers.items[0]);
    return found;
}

static const char *resolve_in_trace(void *context, const char *name, uint32_t *label, uint32_t *blocks)
{
    const struct trace *trace = context;
    uint32_t file = names_find(&trace->files, name);
    char *path = file == MAP_ABSENT ? realpath(name, NULL) : NULL;
    if (path)
        file = names_find(&trace->files, path);
    free(path);
    if (file == MAP_ABSENT)
        return "the trace has no such file";
    *label = file + 1;
    *blocks = trace->file_facts[file].blocks;
    return NULL;
}

static json_t *describe(const struct trace *trace, const struct scenario *scenario, const char *policy,
                        const struct outcome *outcome)
{
    json_t *managers = json_object();
    for (uint32_t manager = 0; manager < trace->managers.count; manager++) {
        json_t *name = or_fail(escape_json(trace->managers.items[manager]));
        const struct tally *tally = &outcome->managers[manager];
        json_object_set_new(
            managers, json_string_value(name),
            json_pack("{sIsI}", "references", (json_int_t)tally->references, "misses", (json_int_t)tally->misses));
        json_decref(name);
    }
    return or_fail(json_pack("{sssIsIsIso}", "policy", policy, "blocks", (json_int_t)scenario->blocks, "references",
                             (json_int_t)outcome->total.references, "misses", (json_int_t)outcome->total.misses,
                             "managers", managers));
}

static void print_row(const char *policy, uint64_t blocks, struct tally tally, const char *manager)
{
    char *shown = or_fail(escape_text(manager));
    printf("%-12s %10" PRIu64 " %12" PRIu64 " %12" PRIu64 " %6.1f%%%s%s\n", policy, blocks, tally.references,
           tally.misses, 100.0 * (double)(tally.references - tally.misses) / (double)tally.references,
           *shown ? "  " : "", shown);
    free(shown);
}

static void print_rows(const struct trace *trace, const struct scenario *scenario, const char *policy,
                       const struct outcome *outcome)
{
    bool several = trace->managers.count > 1;
    print_row(policy, scenario->blocks, outcome->total, several ? "(all)" : "");
    for (uint32_t manager = 0; several && manager < trace->managers.count; manager++)
        print_row(scenario->policies[manager]->name, scenario->blocks, outcome->managers[manager],
                  trace->managers.items[manager]);
}

/* Appends to `results`, or prints if that is NULL. */
static void try_policy(struct request *request, struct trace *trace, const struct cache_policy *policy, json_t *results)
{
    struct scenario *scenario = &request->scenario;
    for (uint32_t manager = 0; manager < trace->managers.count; manager++)
        scenario->policies[manager] = policy;
    for (int i = 0; i < request->named_count; i++)
        scenario->policies[find_manager(trace, request->named[i])] = request->named_policies[i];
    for (int i = 0; i < request->size_count; i++) {
        scenario->blocks = request->sizes[i];
        struct outcome outcome = replay(trace, scenario);
        if (results)
            json_array_append_new(results, describe(trace, scenario, policy->name, &outcome));
        else
            print_rows(trace, scenario, policy->name, &outcome);
        outcome_free(&outcome);
    }
}

static void try_all(struct request *request, struct trace *trace)
{
    json_t *results = request->json ? or_fail(json_array()) : NULL;
    if (!results)
        printf("%-12s %10s %12s %12s %7s%s\n", "POLICY", "BLOCKS", "REFERENCES", "MISSES", "HITS",
               trace->managers.count > 1 ? "  MANAGER" : "");
    for (int i = 0; i < request->policy_count; i++)
        try_policy(request, trace, request->policies[i], results);
    if (results) {
        json_t *document = or_fail(json_pack("{so}", "results", results));
        json_dumpf(document, stdout, JSON_INDENT(2));
        putchar('\n');
        json_decref(document);
    }
}

static int simulate(int argc, char **argv)
{
    struct request request = {0};
    struct trace trace;
    struct plan_file plan = {0};
    parse_options(&request, argc, argv);
    trace_load(&trace, argv[optind]);
    if (!request.size_count && !trace.cache_blocks)
        fail_usage("this trace does not say how large its cache was; give --blocks");
    if (!request.size_count)
        request.sizes[request.size_count++] = trace.cache_blocks;
    for (int i = 0; i < request.named_count; i++)
        find_manager(&trace, request.named[i]);
    if (request.plan_path) {
        plan_file_read(&plan, request.plan_path, (struct plan_names){resolve_in_trace, &trace});
        request.scenario.plan = &plan;
    }

    request.scenario.policies = or_fail(calloc(trace.managers.count, sizeof(void *)));
    try_all(&request, &trace);
    free(request.scenario.policies);
    free(plan.steps);
    trace_free(&trace);
    return EXIT_SUCCESS;
}

COMMAND("sim", "replay a trace under other policies and cache sizes", usage, simulate)
