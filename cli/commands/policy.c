/* `iol policy`: the rules file, and the daemon's managers. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/client/stable_rules.h"
#include "cli/command.h"
#include "cli/format.h"
#include "cli/run/job.h"
#include "common/fail.h"
#include "common/rules.h"
#include "common/size.h"
#include "common/typed_path.h"

static const char usage[] =
    "usage: iol policy set GLOB POLICY [--priority N]\n"
    "       iol policy set DIR stable [--max-age DURATION]\n"
    "       iol policy clear GLOB | DIR\n"
    "       iol policy list\n"
    "       iol policy managers\n"
    "       iol policy abdicate MANAGER\n\n"
    "A rule gives a policy to the files that match GLOB, or that lie in a directory that does. A GLOB without / is\n"
    "matched against the file's name alone. The last rule that matches counts. Rules are kept in iol/rules under\n"
    "XDG_CONFIG_HOME, and reach a running daemon at once.\n\n"
    "  POLICY        auto, lru, mru, sequential, read-once, lru-k or worst\n"
    "  --priority N  from -1000 to 1000; a manager gives up its files of lower priority first\n\n"
    "'stable' gives every later 'iol run' the option --stable DIR. The tree keeps the age that it is given here,\n"
    "or 0, unless a job has --max-age and names no tree.\n\n"
    "'managers' lists the daemon's managers, and 'abdicate' hands one's files back to the default.\n";

static char *find_rules(void)
{
    char *path = rules_path();
    if (!path)
        fail("there is no place for the rules: set XDG_CONFIG_HOME or HOME to an absolute path");
    return path;
}

/* Makes the directory of the rules, and keeps other `iol policy` commands out until this one ends. */
static void lock_directory(char *path)
{
    char *last = strrchr(path, '/');
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path, 0700);
        int fd = slash == last ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : 0;
        if (fd < 0)
            fail("cannot keep the rules in '%s': %s", path, strerror(errno));
        if (slash == last)
            flock(fd, LOCK_EX);
        *slash = '/';
    }
}

/* A directory that really has such a name, as $RECYCLE.BIN does, is no shorthand. */
static char *expand(const char *typed)
{
    char *glob = glob_tidy(typed);
    if (glob)
        return glob;
    char *first = or_fail(strndup(typed, path_shorthand_length(typed)));
    if (access(first, F_OK) != 0)
        fail_usage("'%s' names no %s", first, *typed == '~' ? "user" : "variable that is set");
    free(first);
    return or_fail(strdup(typed));
}

/* The daemon knows files by their real paths, so the part before the first wildcard is resolved where it exists. */
static char *absolute_glob(const char *typed)
{
    if (!*typed)
        fail_usage("a glob must not be empty or hold a line end");
    char *glob = expand(typed);
    struct stat status;
    bool is_directory = !strpbrk(glob, "*?[\\") && stat(glob, &status) == 0 && S_ISDIR(status.st_mode);
    if (*glob != '*' && (strchr(glob, '/') || is_directory)) {
        char *relative = glob;
        if (!(glob = glob_resolve(relative)))
            fail("cannot find the working directory: %s", strerror(errno));
        free(relative);
    }
    if (strpbrk(typed, "\r\n") || strpbrk(glob, "\r\n"))
        fail_usage("a glob must not be empty or hold a line end");
    struct glob_patterns patterns;
    const char *why = glob_compile(&patterns, glob);
    if (why)
        fail_usage("the glob '%s' %s", typed, why);
    glob_free(&patterns);
    return glob;
}

static bool has_glob(const struct rules *rules, const char *glob)
{
    for (uint32_t i = 0; i < rules->count; i++)
        if (rules_is_for(&rules->items[i], glob))
            return true;
    return false;
}

static void tell_daemon(enum iol_op op, const char *text, int connection)
{
    struct iol_packet reply;
    int error = control_call(connection, (struct iol_message){.op = op},
                             &(struct iol_payload){.text = text, .text_length = strlen(text)}, &reply);
    if (error)
        control_fail(error, &reply);
}

static void load_to_change(struct rules *rules, const char *path)
{
    char error[TEXT_ERROR_SIZE];
    if (!rules_load(rules, path, error))
        fail("%s; nothing was changed", error);
}

/* Without a policy, clears the rule. False if there was none. */
static bool change_rule(const char *path, const char *typed, const char *glob, struct rule change)
{
    char error[TEXT_ERROR_SIZE];
    struct rules rules = {0};
    load_to_change(&rules, path);
    change.glob = (char *)(!change.policy && has_glob(&rules, typed) ? typed : glob);
    bool changes = change.policy || has_glob(&rules, change.glob);
    if (change.policy && rules.count == RULES_MAX && !has_glob(&rules, glob))
        fail("there are already %d rules, which is the limit", RULES_MAX);
    if (changes && !rules_rewrite(&rules, path, &change, error))
        fail("%s", error);
    int connection = changes ? control_try_connect() : -1;
    if (connection >= 0)
        tell_daemon(IOL_OP_RULES, path, connection);
    rules_free(&rules);
    return changes;
}

static void set_tree(const char *typed, const char *max_age)
{
    char *path = find_rules();
    struct rules rules = {0};
    lock_directory(path);
    load_to_change(&rules, path);
    stable_rules_set(&rules, path, typed, max_age ? max_age : "0");
    rules_free(&rules);
    free(path);
}

static void clear_rules(const char *typed)
{
    char *path = find_rules();
    struct rules rules = {0};
    lock_directory(path);
    load_to_change(&rules, path);
    bool cleared = *typed && rules.tree_count && stable_rules_clear(&rules, path, typed);
    char *glob = cleared && !rules.count ? NULL : absolute_glob(typed);
    if (glob && !change_rule(path, typed, glob, (struct rule){0}) && !cleared)
        fail("there is no rule for '%s'; see 'iol policy list'", glob);
    rules_free(&rules);
    free(glob);
    free(path);
}

static void set_rule(const char *typed, const char *name, const char *priority)
{
    const char *why;
    struct rule rule = {.policy = rules_policy(name, &why), .priority = priority ? job_read_priority(priority) : 0};
    if (!rule.policy)
        fail_usage("policy '%s' %s", name, why);
    char *glob = absolute_glob(typed), *path = find_rules();
    lock_directory(path);
    change_rule(path, typed, glob, rule);
    free(path);
    free(glob);
}

static void print_rule(size_t index, const char *glob, const char *policy, int priority)
{
    if (index == 0)
        printf("%-12s %8s  %s\n", "POLICY", "PRIORITY", "GLOB");
    printf("%-12s %8d  ", policy, priority);
    format_print(stdout, glob);
    putchar('\n');
}

static const char *string_at(const json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

static uint64_t number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

__attribute__((noreturn)) static void list_old_rules(const char *error)
{
    int connection = control_try_connect();
    json_t *answer = connection < 0 ? NULL : control_try_query(connection, IOL_OP_RULES), *rule;
    size_t index;
    json_array_foreach (json_object_get(answer, "rules"), index, rule)
        print_rule(index, string_at(rule, "glob"), string_at(rule, "policy"), (int)number_at(rule, "priority"));
    fflush(stdout);
    fail("%s%s", error, answer ? "; the daemon keeps its old rules" : "");
}

static void list_rules(void)
{
    char *path = find_rules(), error[TEXT_ERROR_SIZE];
    struct rules rules = {0};
    if (!rules_load(&rules, path, error))
        list_old_rules(error);
    for (uint32_t i = 0; i < rules.count; i++)
        print_rule(i, rules.items[i].glob, rules.items[i].policy->name, rules.items[i].priority);
    stable_rules_print(&rules);
    rules_free(&rules);
    free(path);
}

static void list_managers(void)
{
    static const char row[] = "%-12s %5s %9s %11s %14s %14s  ";
    json_t *status = control_query(control_connect(), IOL_OP_STATUS), *manager;
    size_t index;
    printf(row, "POLICY", "JOBS", "FILES", "CACHED", "REFERENCES", "MISSES");
    puts("MANAGER");
    json_array_foreach (json_object_get(status, "managers"), index, manager) {
        printf(row, string_at(manager, "policy"), format_count(number_at(manager, "jobs")).text,
               format_count(number_at(manager, "files")).text, size_format(number_at(manager, "resident_bytes")).text,
               format_count(number_at(manager, "references")).text, format_count(number_at(manager, "misses")).text);
        format_print(stdout, string_at(manager, "name"));
        putchar('\n');
    }
    json_decref(status);
}

static int policy(int argc, char **argv)
{
    static const struct option options[] = {
        {"priority", required_argument, NULL, 'p'}, {"max-age", required_argument, NULL, 'a'}, {0}};
    const char *priority = NULL, *max_age = NULL;
    for (int option; (option = command_option(argc, argv, options)) != -1;)
        *(option == 'p' ? &priority : &max_age) = optarg;
    char **words = argv + optind;
    int count = argc - optind;
    const char *action = count ? words[0] : "";
    bool sets = !strcmp(action, "set"), sets_tree = sets && count == 3 && !strcasecmp(words[2], TREE_RULE_WORD);
    if (priority && (!sets || sets_tree))
        fail_usage("--priority goes with 'iol policy set GLOB POLICY'");
    if (max_age && !sets_tree)
        fail_usage("--max-age goes with 'iol policy set DIR stable'");
    if (sets_tree)
        set_tree(words[1], max_age);
    else if (sets && count == 3)
        set_rule(words[1], words[2], priority);
    else if (!strcmp(action, "clear") && count == 2)
        clear_rules(words[1]);
    else if (!strcmp(action, "list") && count == 1)
        list_rules();
    else if (!strcmp(action, "managers") && count == 1)
        list_managers();
    else if (!strcmp(action, "abdicate") && count == 2)
        tell_daemon(IOL_OP_ABDICATE, words[1], control_connect());
    else if (sets && count > 3)
        fail_usage("'set' takes one glob and one policy; put quotes around the glob");
    else
        fail_usage("expected set GLOB POLICY, clear GLOB, list, managers or abdicate MANAGER");
    return EXIT_SUCCESS;
}

COMMAND("policy", "set, list and clear the rules that give files a policy or make a tree stable", usage, policy)
