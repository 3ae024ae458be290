/* From a pointer to a member, which must not be NULL, to the struct that it is in. */
#ifndef DAEMON_BASE_CONTAINER_OF_H
#define DAEMON_BASE_CONTAINER_OF_H

#include <stdbool.h>
#include <stddef.h>

/* The branch not taken makes the compiler check that the member has the type pointed to. */
#define container_of(pointer, type, member)                                                                            \
    ((type *)((char *)(true ? (pointer) : &((type *)0)->member) - offsetof(type, member)))

#endif
