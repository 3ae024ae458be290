/*
 * Owns each file's manager and terms. The policy is the first of these that there is:
 *
 *   LRU while two running jobs disagree; the job's; a rule's; read-once after POSIX_FADV_NOREUSE; the default
 *
 * A job's terms stay with the file when the job has ended, until another job states its own.
 */
#ifndef DAEMON_MANAGERS_FILE_POLICY_H
#define DAEMON_MANAGERS_FILE_POLICY_H

#include "daemon/managers/jobs.h"
#include "daemon/tables/files.h"

struct file_policy {
    struct manager *manager;                    /* NULL until the file is first used */
    const struct cache_policy *stated, *policy; /* by the job, or NULL; and in force */
    uint64_t job, rival;                        /* `rival` is 0 unless they disagree */
    uint64_t hinter;                            /* the client that will not use the data again, or 0 */
    uint32_t number;                            /* by which a program's manager knows it */
    int16_t priority;
    bool priority_stated, traced;
};

/* Settles a file that is new. NULL when memory runs out. */
struct file_policy *file_policy_of(const struct file *file);
bool file_policy_assign(const struct file *file);

/* NULL for a file that has not been settled. */
struct file_policy *file_policy_find(const struct file *file);

/* Before a client's reference reaches the policies. */
void file_policy_refer(const struct client *client, const struct file *file);

/* True if the job now has the file. */
bool file_policy_claim(const struct file *file, const struct job *job);

/* Hands one file, or all of a manager's, to the default manager. */
void file_policy_release(const struct file *file);
void file_policy_release_all(const struct manager *manager);

/* Works out the terms again, after something that they depend on has changed. */
void file_policy_settle(const struct file *file);
void file_policy_suspend(struct manager *manager, bool suspended);
void file_policy_rules_changed(void);

/* The file is about to lose its id. */
void file_policy_forget(const struct file *file);

#endif
