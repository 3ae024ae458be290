#include "daemon/managers/rulebook.h"

#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/counts.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/rule_links.h"
#include "protocol/sys.h"

static struct rules rules;
static char *rules_file, error[TEXT_ERROR_SIZE];
static struct stat last_seen;
static void (*announce_change)(void);

static void post_rules(void)
{
    bulletin_clear_rules();
    for (uint32_t i = 0; i < rules.count; i++)
        for (uint32_t j = 0; j < rules.items[i].patterns.count; j++)
            bulletin_add_rule(rules.items[i].patterns.items[j]);
}

static void load(void)
{
    if (!rules_load(&rules, rules_file, error)) {
        complain("%s; the old rules stay in force", error);
        return;
    }
    if (!rule_links_resolve(&rules))
        complain("%s: a rule's filesystem does not answer, so symbolic links in rules are not followed", rules_file);
    announce_change();
    post_rules();
    COUNT(RULES) = rules.count;
}

static bool has_changed(void)
{
    struct stat before = last_seen;
    if (stat(rules_file, &last_seen) != 0)
        last_seen = (struct stat){0};
    return last_seen.st_ino != before.st_ino || last_seen.st_size != before.st_size ||
           iol_nanoseconds(last_seen.st_ctim) != iol_nanoseconds(before.st_ctim);
}

void rulebook_refresh(void)
{
    if (rules_file && has_changed())
        load();
}

const struct rule *rulebook_match(const char *path)
{
    return path ? rules_match(&rules, path) : NULL;
}

/* With a path, that file has just been written, and is the one to follow from now on. */
void rulebook_serve(const struct call *call)
{
    char *path = *call->packet->text == '/' ? strdup(call->packet->text) : NULL;
    if (path) {
        free(rules_file);
        rules_file = path;
    }
    if (rules_file && (has_changed() || path))
        load();
    json_t *list = json_array();
    for (const struct rule *rule = rules.items; rule && rule < rules.items + rules.count; rule++)
        json_array_append_new(list, json_pack("{s:o, s:s, s:i}", "glob", escape_json(rule->glob), "policy",
                                              rule->policy->name, "priority", rule->priority));
    control_reply_json(call->connection, json_pack("{s:o}", "rules", list));
}

void rulebook_report(json_t *status)
{
    rulebook_refresh();
    json_object_set_new(status, "rules_error", *error ? escape_json(error) : json_null());
}

void rulebook_start(void (*changed)(void))
{
    announce_change = changed;
    rules_file = rules_path();
    rulebook_refresh();
}
