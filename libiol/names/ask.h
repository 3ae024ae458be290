/* Questions to the daemon about stable trees. This needs no session, so the loader's audit module uses it too. */
#ifndef LIBIOL_NAMES_ASK_H
#define LIBIOL_NAMES_ASK_H

#include "protocol/loaded.h"

struct iol_stable_question {
    const struct iol_stable_job *job;
    const char *path; /* absolute */
    unsigned wants;
    uint64_t view;
    uint64_t client; /* from `welcome`; 0 has the daemon itself count the answer and note the use */
};

/*
 * Sends IOL_OP_RESOLVE or IOL_OP_LET_GO to the daemon in `directory`, and waits while it asks the mount. The answer is
 * in `reply->resolved`, and in `paths` unless that is NULL; its `copy` is "" if there is none. False if the daemon is
 * absent, stopped or has another view; the caller then asks the kernel.
 */
bool iol_stable_ask(const char *directory, enum iol_op op, const struct iol_stable_question *question,
                    struct iol_message *reply, struct iol_copy_paths *paths);

/* IOL_OP_LOADED. The reply's memfd, or -1. */
int iol_stable_tell_loaded(const char *directory, const struct iol_stable_job *job, uint64_t view,
                           const struct iol_loaded_object *object);

/* IOL_OP_NAMES. The caller closes the descriptors, which are -1 on failure. */
bool iol_stable_ask_for_names(const char *directory, uint64_t view, int fds[IOL_MESSAGE_FDS]);

#endif
