/* What a description in a stable tree knows of the file that the program meant. */
#ifndef LIBIOL_FD_ORIGINAL_H
#define LIBIOL_FD_ORIGINAL_H

#include "libiol/names/resolve.h"

enum iol_role {
    IOL_ROLE_NONE,
    IOL_ROLE_COPY,
    IOL_ROLE_PATH,     /* a directory, with O_PATH */
    IOL_ROLE_SWAPPING, /* one of those, which a thread is swapping */
    IOL_ROLE_ORIGINAL, /* the real file, with no stand-in */
    IOL_ROLE_DIRECTORY /* the real directory, by which paths relative to it are found */
};

/* The file that was meant. */
struct iol_original {
    struct iol_name_ref ref;
    struct iol_metadata attributes;
    bool fetched, executable;
    bool used;         /* the program has had bytes of the copy */
    bool out_of_reach; /* a swap has failed */
    bool behind;       /* it has been written since the copy was made */
    uint32_t listed;   /* of a directory: the bytes of entries that a stream has taken, as if by getdents */
    char path[IOL_STABLE_PATH];
};

/* From a resolution with IOL_DETAIL_PATH. */
void iol_original_init(struct iol_original *original, const struct iol_resolution *resolution);
void iol_original_copy(struct iol_original *to, const struct iol_original *from);

/* What has become of it. This keeps `behind` up to date. */
enum iol_fate iol_original_fate(struct iol_original *original);

/*
 * Opens it with these flags, wherever it has been moved to. A negative errno value if what is there cannot be proven to
 * be it, for which the copy's descriptor helps, unless it is -1.
 */
int iol_original_open(const struct iol_original *original, int flags, int copy_fd);

/* Whether such an error says nothing of the file. */
bool iol_original_is_passing_failure(int error);

/* For when neither the table nor a descriptor can tell. */
bool iol_original_looks_written(const struct iol_original *original);

#endif
