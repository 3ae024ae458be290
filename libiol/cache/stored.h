/* A source in a stable tree, whose bytes may be in the store; see protocol/stored.h. */
#ifndef LIBIOL_CACHE_STORED_H
#define LIBIOL_CACHE_STORED_H

#include "libiol/cache/miss.h"
#include "protocol/stored.h"

/* The copy of a request's file. */
struct iol_stored {
    const struct iol_names *names;
    const struct iol_chunk_map *map;
};

/* For a request that is bound. False if its record has no copy. */
bool iol_stored_find(const struct iol_request *request, struct iol_stored *stored);

/* After an offer: counts the open as the store's, if that has any of the file. */
void iol_stored_count_open(const struct iol_request *request);

/* Whether all that was taken from the map and the copy until now is the file's. */
bool iol_stored_holds(const struct iol_request *request);

/* Has the daemon check the stored pages of a range, unless it has. */
void iol_stored_check(const struct iol_request *request, const struct iol_stored *stored, struct iol_range range);

/* Reads the stored pages at the request's start, and returns how many bytes that was. */
size_t iol_stored_read(const struct iol_request *request, const struct iol_stored *stored, char *to);

/* Whether its reads have had a descriptor of the copy kept open. */
bool iol_stored_keeps_copy_open(const struct iol_source *source);

/* A message about a range of the request's file. */
struct iol_message iol_stored_message(enum iol_op op, const struct iol_request *request, struct iol_range range);

#endif
