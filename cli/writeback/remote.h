/* The calls that change the server. They run without the lock, and return 0 or an errno value. */
#ifndef CLI_WRITEBACK_REMOTE_H
#define CLI_WRITEBACK_REMOTE_H

#include "cli/writeback/names.h"

#define REMOTE_CHUNK (1 << 20)

/* One state of a staged file, on its way. */
struct upload {
    struct staged *file; /* whose sums say what the server has */
    struct file_state state;
    struct iol_metadata attributes;
    int fd;
    char target[IOL_WRITEBACK_PATH]; /* of a symbolic link */
    bool only_new_bytes;
    struct fingerprint result;
};

/* Makes the file under a name that must be free. After a failure, `*may_exist` says whether part of it may be there. */
int remote_create(const char *path, struct upload *upload, bool *may_exist);

/* Brings the file there up to date, if it is still `state.pushed`. */
int remote_update(const char *path, struct upload *upload);

/* Each leaves alone what is at `to`, unless `old` is given and describes it. */
int remote_rename(const char *from, const char *to, const struct fingerprint *old);
int remote_link(const char *from, const char *to, const struct fingerprint *old);

/* It is no failure if the name is gone already. */
int remote_remove(const char *path, const struct name_state *state);

int remote_set_directory(const char *path, const struct directory_state *state);

enum likeness {
    LIKE_NOTHING, /* the name is missing */
    LIKE_ANOTHER,
    LIKE_THE_START,
    LIKE_THE_WHOLE
};

/* Compares what is there with the staged file. With no `upload`, anything is another. */
int remote_compare(const char *path, const struct upload *upload, enum likeness *likeness);

/* Opens a file of ours whatever its mode. A negative errno value on failure. */
int remote_open(const char *path, int flags);

/* Of a file at the server. */
struct fingerprint remote_fingerprint(const struct iol_metadata *attributes, bool has_lasting_inode);
bool remote_matches(const struct fingerprint *print, const struct iol_metadata *attributes);

#endif
