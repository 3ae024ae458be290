/* Leading lookups that pass over the shim to its entry points all the same. */
#ifndef SHIM_ROUTE_H
#define SHIM_ROUTE_H

#include <stdbool.h>

enum shim_route {
    SHIM_ROUTED,     /* or there is nothing to route */
    SHIM_INTERPOSED, /* another library stands between the entry point and libc */
    SHIM_UNROUTABLE, /* libc's symbols cannot be written */
};

bool shim_is_entry_point(const char *name);

/* From now on, whoever finds the name in libc gets the entry point. */
enum shim_route shim_route(const char *name);
enum shim_route shim_route_all(void);

/* If nothing after the shim has this function, lookups no longer find the entry point either. */
void shim_hide_if_absent(const char *name);

/* For an address from a symbol table: libc's own function, if that symbol has been routed. */
void *shim_unrouted(void *address);

#endif
