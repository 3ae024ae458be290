/* Where this installation's shim and audit module are, and their copy on this machine if that is a slow mount. */
#ifndef CLI_RUN_LIBRARIES_H
#define CLI_RUN_LIBRARIES_H

#include "protocol/local_copy.h"

struct libraries {
    char *prefix;
    bool has_links; /* for every loader, in IOL_PRELOAD_LINKS */
    bool are_remote;
    int copy_error;               /* why remote ones have no copy, as iol_local_copy gives it */
    char copy_name[24];           /* "" if no machine is to have a copy */
    char copy[IOL_MAX_DIRECTORY]; /* "" if this one has none */
};

/* Makes the copy if it is wanted and missing. Returns why the libraries cannot be used, or NULL; free that. */
char *libraries_find(struct libraries *libraries, const char *runtime_dir, bool wants_auditor);

void libraries_free(struct libraries *libraries);

#endif
