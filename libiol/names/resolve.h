/* Looking a path up in the table of names, and having the daemon fill in what that lacks. */
#ifndef LIBIOL_NAMES_RESOLVE_H
#define LIBIOL_NAMES_RESOLVE_H

#include "libiol/names/attachment.h"
#include "protocol/walk.h"

/* What to leave in `walk.text` of an entry that is found. */
enum iol_detail {
    IOL_DETAIL_NONE,
    IOL_DETAIL_PATH,  /* its canonical path */
    IOL_DETAIL_TARGET /* a link's */
};

/* An entry as it was at one moment, by which the file can be found again. */
struct iol_name_ref {
    uint64_t instance;
    uint32_t resets, index, generation, changes, writes;
};

struct iol_resolution {
    struct iol_attachment attachment;
    struct iol_name entry;
    struct iol_name_ref ref;
    bool fetched; /* its copy was made while the caller waited */
    struct iol_walk walk;
};

/* `path` is absolute, and `resolution->attachment` current. Never IOL_PATH_UNKNOWN. The use is noted, but not counted.
 */
enum iol_outcome iol_resolve_path(struct iol_resolution *resolution, const char *path, unsigned wants,
                                  enum iol_detail detail);

/* The same from what the table has now, however old. */
enum iol_outcome iol_peek_path(struct iol_resolution *resolution, const char *path, unsigned wants);

enum iol_fate {
    IOL_FATE_SAME,
    IOL_FATE_CHANGED,  /* on this machine, perhaps by a rename */
    IOL_FATE_DOUBTFUL, /* renamed and back, or exchanged with another file: inotify tells the two alike */
    IOL_FATE_GONE,     /* its name was removed, or given to another file */
    IOL_FATE_UNKNOWN   /* the table is another, has lost events, or has evicted the name */
};

/* What has become of an entry. For the first three, `path`, unless NULL, gets its path now. */
enum iol_fate iol_name_fate(const struct iol_names *names, const struct iol_name_ref *ref, char path[IOL_STABLE_PATH]);

/* Whether the file has been written since, if it had a copy. Also true if the table can no longer tell. */
bool iol_name_was_written(const struct iol_names *names, const struct iol_name_ref *ref);

/* Tells the daemon of an entry that the job has used, for its profile and for the store's replacement. */
void iol_name_used(struct iol_session *session, uint32_t index, unsigned wants);

/* Sends a question, and waits for the answer without reading it. */
void iol_names_tell(const struct iol_attachment *attachment, enum iol_op op, const char *path, unsigned wants);

#endif
