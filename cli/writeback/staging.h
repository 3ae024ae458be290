/*
 * The staged files, on the local disk. A staged file's own bytes, mode and times are the truth, so the job uses its
 * descriptors as any others. Only the pusher opens them, under its lock, and a lease tells it who has one open.
 */
#ifndef CLI_WRITEBACK_STAGING_H
#define CLI_WRITEBACK_STAGING_H

#include "cli/writeback/names.h"

struct staged_name {
    char text[24];
};

/* Opens the area's directory of files. False, with errno, if there is none. */
bool staging_start(int area_fd, uint64_t limit);
int staging_fd(void);
struct staged_name staging_name(const struct staged *file);

/* Whether leases in this directory tell of every writer, even one that has only a mapping left. */
bool staging_sees_writers(int directory_fd);

/* Counts a file that has been made there, or found there. */
void staging_add(struct staged *file);

/* Before a change to it, or an open that allows one. */
void staging_edit(struct staged *file);

/* Whatever its mode. -1 with errno. */
int staging_open_to_read(const struct staged *file);

/* The first takes the descriptor from that. The second is true if the file has any other open description. */
bool staging_has_writers(int fd);
bool staging_is_shared(int fd);
bool staging_is_open(const struct staged *file);

/* 0 or a negative errno value. The second gives it as the job sees it. */
int staging_measure(struct staged *file, struct iol_metadata *attributes);
int staging_describe(struct staged *file, struct iol_metadata *attributes);
void staging_identity(const struct staged *file, struct iol_metadata *identity);

/* Takes a name from its file. What the server has under the name is doomed. */
void staging_detach(struct name *name);

/* Removes a file if it has lost its last name. That commits the journal. */
void staging_release(struct staged *file);

/* Both. */
void staging_drop_name(struct name *name);

/* Leaves a file that is all at the server to the mount. Unless `forced`, not while anything has it open. */
bool staging_retire(struct staged *file, bool forced);
void staging_retire_all(bool forced);

/* The same whether or not it is all there. */
void staging_abandon(struct staged *file);

size_t staging_count(void);

enum room {
    ROOM_ENOUGH,
    ROOM_COMING, /* once more has been pushed */
    ROOM_NONE
};

/* Retires files until the area is within its limit. With `thorough`, every file that may have grown is measured. */
enum room staging_make_room(bool thorough);

#endif
