/* `iol advise`: what a trace says about the policy to choose. */
#include <stdlib.h>
#include <string.h>

#include "cli/advise/pattern.h"
#include "cli/advise/search.h"
#include "cli/command.h"
#include "cli/format.h"
#include "common/escape.h"
#include "common/rules.h"

#define FILES_SHOWN 40

static const char usage[] =
    "usage: iol advise [--blocks N] [--all] [--json] TRACE\n\n"
    "Names each file's pattern and best policy, the predicted saving, and the commands that apply it. TRACE is as\n"
    "for 'iol sim'.\n\n"
    "  --blocks N  the cache's size; by default that which recorded the trace, or else half of the trace's blocks\n"
    "  --all       list every file, and not only the 40 most referenced\n"
    "  --json      print JSON\n";

static struct file_rule rule_for(const struct trace *trace, const struct advice *advice, uint32_t file)
{
    if (advice->rules && advice->rules[file].policy)
        return advice->rules[file];
    uint32_t manager = trace->file_facts[file].last_manager;
    return (struct file_rule){manager ? advice->policies[manager - 1] : &policy_auto, 0};
}

/* A trace has \xNN for a byte that could not be shown. */
static char *glob_for(const char *name)
{
    char *glob = or_fail(glob_escape(name));
    for (char *at; (at = strstr(glob, "\\\\x")) && strspn(at + 3, "0123456789abcdefABCDEF") >= 2;) {
        *at = '?';
        memmove(at + 1, at + 5, strlen(at + 5) + 1);
    }
    return glob;
}

static void add_command(json_t *commands, char **words)
{
    char *command = format_quote_all(words);
    json_array_append_new(commands, escape_json(command));
    free(command);
}

static void add_rule_command(json_t *commands, const char *name, struct file_rule rule)
{
    char *glob = glob_for(name), *priority = format_text("%d", rule.priority);
    add_command(commands, (char *[]){"iol", "policy", "set", glob, (char *)rule.policy->name,
                                     rule.priority ? "--priority" : NULL, priority, NULL});
    free(glob);
    free(priority);
}

static json_t *commands_for(const struct trace *trace, const struct advice *advice)
{
    json_t *commands = or_fail(json_array());
    for (uint32_t i = 0; advice->rules && i < trace->files.count; i++)
        if (advice->rules[advice->busiest[i]].policy)
            add_rule_command(commands, trace->files.items[advice->busiest[i]], advice->rules[advice->busiest[i]]);
    for (uint32_t manager = 0; !advice->rules && manager < trace->managers.count; manager++) {
        char *name = trace->managers.items[manager], *policy = (char *)advice->policies[manager]->name;
        if (strchr(name, '#') || !strcmp(name, "default"))
            add_command(commands, (char *[]){"iol", "run", "--policy", policy, "--", "COMMAND", NULL});
        else
            add_command(commands,
                        (char *[]){"iol", "run", "--manager", name, "--policy", policy, "--", "COMMAND", NULL});
    }
    return commands;
}

static void print_json(const struct trace *trace, const struct advice *advice, const char **patterns, json_t *commands)
{
    json_t *files = json_array();
    for (uint32_t i = 0; i < trace->files.count; i++) {
        uint32_t file = advice->busiest[i];
        struct file_rule rule = rule_for(trace, advice, file);
        json_array_append_new(files,
                              json_pack("{sosssssisIsIsI}", "file", escape_json(trace->files.items[file]), "pattern",
                                        patterns[file], "policy", rule.policy->name, "priority", rule.priority,
                                        "references", (json_int_t)advice->lru.files[file].references, "lru_misses",
                                        (json_int_t)advice->lru.files[file].misses, "misses",
                                        (json_int_t)advice->advised.files[file].misses));
    }
    json_t *document = or_fail(
        json_pack("{sIsIs{sIsIsIsI}sOso}", "blocks", (json_int_t)advice->blocks, "references",
                  (json_int_t)trace->references, "misses", "lru", (json_int_t)advice->lru.total.misses, "auto",
                  (json_int_t)advice->automatic.total.misses, "advised", (json_int_t)advice->advised.total.misses,
                  "opt", (json_int_t)advice->optimal.total.misses, "commands", commands, "files", files));
    json_dumpf(document, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(document);
}

static void print_files(const struct trace *trace, const struct advice *advice, const char **patterns, uint32_t most)
{
    static const char row[] = "%-15s  %-14s %12s %12s %12s  ";
    printf(row, "PATTERN", "BEST POLICY", "REFERENCES", "LRU MISSES", "BEST MISSES");
    puts("FILE");
    for (uint32_t i = 0; i < trace->files.count && i < most; i++) {
        uint32_t file = advice->busiest[i];
        struct file_rule rule = rule_for(trace, advice, file);
        char *policy = format_text(rule.priority ? "%s %+d" : "%s", rule.policy->name, rule.priority);
        printf(row, patterns[file], policy, format_count(advice->lru.files[file].references).text,
               format_count(advice->lru.files[file].misses).text,
               format_count(advice->advised.files[file].misses).text);
        format_print(stdout, trace->files.items[file]);
        putchar('\n');
        free(policy);
    }
    if (trace->files.count > most)
        printf("and %s more; --all lists them\n", format_count(trace->files.count - most).text);
}

static struct formatted saving(uint64_t before, uint64_t after)
{
    return format_percent(before > after ? before - after : 0, before);
}

static void print_verdict(const struct trace *trace, const struct advice *advice, const json_t *commands)
{
    uint64_t lru = advice->lru.total.misses, automatic = advice->automatic.total.misses;
    uint64_t advised = advice->advised.total.misses;
    printf("\n%s references to %s blocks, in a cache of %s.\n", format_count(trace->references).text,
           format_count(trace->key_count).text, format_count(advice->blocks).text);
    printf("Misses: %s under LRU, %s under auto (the default), %s as advised, %s under OPT.\n", format_count(lru).text,
           format_count(automatic).text, format_count(advised).text, format_count(advice->optimal.total.misses).text);
    printf("Predicted saving: %s of the misses under LRU, %s of those under the default.\n", saving(lru, advised).text,
           saving(automatic, advised).text);
    puts(advised < automatic ? "\nTo apply it:" : "\nNothing beats the default. To ask for it by name:");
    for (size_t i = 0; i < json_array_size(commands); i++) {
        fputs("  ", stdout);
        format_print(stdout, json_string_value(json_array_get(commands, i)));
        putchar('\n');
    }
}

static int advise(int argc, char **argv)
{
    static const struct option options[] = {{"blocks", required_argument, NULL, 'b'},
                                            {"all", no_argument, NULL, 'a'},
                                            {"json", no_argument, NULL, 'j'},
                                            {0}};
    uint64_t blocks = 0;
    bool all = false, json = false;
    for (int option; (option = command_option(argc, argv, options)) != -1;) {
        blocks = option == 'b' ? scenario_blocks(optarg) : blocks;
        all |= option == 'a';
        json |= option == 'j';
    }
    if (argc - optind != 1)
        fail_usage("expected one trace; see 'iol advise --help'");
    struct trace trace;
    trace_load(&trace, argv[optind]);
    if (!blocks)
        blocks = trace.cache_blocks ? trace.cache_blocks : (trace.key_count + 1) / 2;

    struct advice advice = advice_for(&trace, blocks);
    const char **patterns = patterns_of(&trace);
    json_t *commands = commands_for(&trace, &advice);
    if (json) {
        print_json(&trace, &advice, patterns, commands);
    } else {
        print_files(&trace, &advice, patterns, all ? UINT32_MAX : FILES_SHOWN);
        print_verdict(&trace, &advice, commands);
    }
    json_decref(commands);
    free(patterns);
    advice_free(&advice);
    trace_free(&trace);
    return EXIT_SUCCESS;
}

COMMAND("advise", "say which policy suits a trace", usage, advise)
