/*
 * Owns the daemon's one inotify descriptor, and the table from watch descriptors to the watches that others embed.
 * Every event rings the doorbell, and its callback has run before clients trust the cache again.
 */
#ifndef DAEMON_BASE_WATCH_H
#define DAEMON_BASE_WATCH_H

#include <stdbool.h>
#include <stdint.h>

struct watch;

/* One kind of watch. It must stay in memory for good. */
struct watcher {
    uint32_t mask;  /* for inotify_add_watch */
    bool essential; /* outside the daemon's share of the user's watches, and not counted */

    /* `name` is an entry of a watched directory, or "". After IN_IGNORED, or under IN_ONESHOT, the watch has ended. */
    void (*event)(struct watch *watch, uint32_t mask, const char *name);

    /* Events were lost, for any of its watches. May be NULL. */
    void (*overflowed)(void);

    bool listed;
    struct watcher *next;
};

/* Zero is one that watches nothing. It must not move while it is active. */
struct watch {
    int descriptor;
    const struct watcher *watcher;
    struct watch *next;
};

static inline bool watch_active(const struct watch *watch)
{
    return watch->descriptor != 0;
}

void watch_start(void);

/* Gives inotify up, before any watch is active: every watch_add then fails. */
void watch_disable(void);

/* -1 if there is none to be had. */
int watch_inotify_fd(void);

/* Watches what `fd` refers to. False if the kernel refuses, the share is used up, or another watch has that inode. */
bool watch_add(struct watch *watch, struct watcher *watcher, int fd);
void watch_remove(struct watch *watch);
uint64_t watch_count(void);

/*
 * watch_add in two steps, for a mount that may hang: the first can run in any thread, and its result goes to one of
 * the other two. Events that come between them are lost, so it is not for IN_ONESHOT.
 */
int watch_create(const struct watcher *watcher, int fd);
bool watch_adopt(struct watch *watch, struct watcher *watcher, int descriptor);
void watch_discard(int descriptor);

/* Delivers every event that is queued. Only for doorbell_answer. */
void watch_drain(void);

/* For the owner of another inotify descriptor: reading it, and how many watches the daemon's share has left. */
struct inotify_event;
void watch_read_events(int from, void (*deliver)(const struct inotify_event *event));
uint64_t watch_room(void);

#endif
