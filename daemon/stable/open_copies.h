/*
 * Owns the ties between the records of open files and their copies. A client that has the real descriptor of a file in
 * a stable tree offers it with its path, finds the copy's chunk map in the record, and reads the copy itself. It gives
 * the store the pages that it had to read from the mount.
 */
#ifndef DAEMON_STABLE_OPEN_COPIES_H
#define DAEMON_STABLE_OPEN_COPIES_H

#include "daemon/ipc/handler.h"
#include "daemon/tables/files.h"

void open_copies_start(void);

enum datagram_outcome open_copies_serve_offer(struct client *client, struct iol_packet *packet);
enum datagram_outcome open_copies_serve_check(struct client *client, struct iol_packet *packet);
enum datagram_outcome open_copies_serve_pages(struct client *client, struct iol_packet *packet);
enum datagram_outcome open_copies_serve_expected(struct client *client, struct iol_packet *packet);
enum datagram_outcome open_copies_serve_mapped(struct client *client, struct iol_packet *packet);

/* The record is about to lose its data version. */
void open_copies_untie(struct file *file);

#endif
