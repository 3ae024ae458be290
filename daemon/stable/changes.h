/*
 * Applies the changes that are made on this machine to the table, as inotify reports them. It owns the half of a rename
 * that awaits its other half, and the list of new names that have not been examined.
 */
#ifndef DAEMON_STABLE_CHANGES_H
#define DAEMON_STABLE_CHANGES_H

#include "daemon/ipc/handler.h"
#include "daemon/stable/pending.h"

void changes_apply(uint32_t index, uint32_t mask, uint32_t cookie, const char *name);

/* What a client has found out, and inotify does not tell. */
enum datagram_outcome changes_serve_linked(struct client *client, struct iol_packet *packet);
enum datagram_outcome changes_serve_exists(struct client *client, struct iol_packet *packet);

/* A process has mapped the file shared and writable. An inode of 0 stands for every file. */
void changes_mapped(uint64_t device, uint64_t inode);

/*
 * Making a hard link raises an event only for the new name, so until that has been examined any file may have gained a
 * link. This gives the oldest examination that began before `ns`, or NULL.
 */
struct pending *changes_unexamined(int64_t ns);

#endif
