#include "daemon/managers/rulebook.h"

#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/counts.h"
#include "daemon/base/mount_table.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/rule_links.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

static struct rules rules;
static char *rules_file, error[TEXT_ERROR_SIZE];
static struct stat last_seen;
static void (*announce_change)(void);

/* The file is often in a home on a slow mount, which must not hang the event loop. */
static struct {
    struct task task;
    char *path; /* NULL unless a look is under way */
    struct stat found;
} looking;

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

static struct stat status_of(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? status : (struct stat){0};
}

static bool has_changed(struct stat now)
{
    struct stat before = last_seen;
    last_seen = now;
    return now.st_ino != before.st_ino || now.st_size != before.st_size ||
           iol_nanoseconds(now.st_ctim) != iol_nanoseconds(before.st_ctim);
}

static void look(struct task *task)
{
    (void)task;
    looking.found = status_of(looking.path);
}

/* The mount has just answered, so the loop can risk reading the file. */
static void looked(struct task *task)
{
    (void)task;
    if (!strcmp(looking.path, rules_file) && has_changed(looking.found))
        load();
    free(looking.path);
    looking.path = NULL;
}

void rulebook_refresh(void)
{
    if (!rules_file || looking.path)
        return;
    const struct mount *mount = mounts_reach(mount_table, rules_file);
    if (!mount || !mount_may_block(mount) || iol_fault("remote")) {
        if (has_changed(status_of(rules_file)))
            load();
        return;
    }
    struct lane *lane = mount_table_lane(mount);
    looking.task = (struct task){.run = look, .done = looked, .brief = true};
    if (lane && (looking.path = strdup(rules_file)))
        lane_submit(lane, &looking.task, URGENCY_DEMAND);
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
    if (rules_file && (has_changed(status_of(rules_file)) || path))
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
