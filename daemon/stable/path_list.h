/*
 * A list of paths, each with what is wanted of it. It is also how a job's profile is stored:
 *
 *   iol-profile 1\0 WANTS /PATH\0 WANTS /PATH\0 ...      WANTS is enum iol_want in hexadecimal, with no space after it
 */
#ifndef DAEMON_STABLE_PATH_LIST_H
#define DAEMON_STABLE_PATH_LIST_H

#include <stdbool.h>
#include <stddef.h>

/* Zero is an empty list. A terminator always follows the last of its bytes. */
struct path_list {
    char *bytes;
    size_t length, capacity;
};

/* False without memory. */
bool path_list_add(struct path_list *list, unsigned wants, const char *path);

/* The path at `*position`, which is 0 at first and is moved on; NULL at the end. Nonsense is passed over. */
const char *path_list_next(const struct path_list *list, size_t *position, unsigned *wants);

/* Takes over stored bytes, which have a terminator added. Those of another format or version give an empty list. */
struct path_list path_list_from(char *bytes, size_t length);

void path_list_free(struct path_list *list);

#endif
