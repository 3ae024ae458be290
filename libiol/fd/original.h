/* What a description in a stable tree knows of the file that the program meant. */
#ifndef LIBIOL_FD_ORIGINAL_H
#define LIBIOL_FD_ORIGINAL_H

#include "libiol/names/resolve.h"

enum iol_role {
    IOL_ROLE_NONE,
    IOL_ROLE_COPY,
    IOL_ROLE_PATH,     /* a directory, with O_PATH */
    IOL_ROLE_SWAPPING, /* one of those, which a thread is swapping */
    IOL_ROLE_ORIGINAL, /* the real file, for which there was no copy */
    IOL_ROLE_DIRECTORY /* the real directory, by which paths relative to it are found */
};

/* The file that was meant. */
struct iol_original {
    struct iol_name_ref ref;
    struct iol_metadata attributes;
    bool fetched, executable;
    bool orphaned;         /* a swap has failed */
    atomic_bool asked_for; /* of the store; see fetching.h */
    _Atomic uint64_t bytes_read;
    char path[IOL_STABLE_PATH];
};

#endif
