/*
 * Unaudited, glibc sizes static TLS for the libraries that a program starts with. Audited, it does so before it has
 * seen them, and they must fit in the reserve that is meant for dlopen. jemalloc and ThreadSanitizer do not.
 */
#ifndef AUDIT_STATIC_TLS_H
#define AUDIT_STATIC_TLS_H

#include <link.h>
#include <stdbool.h>

/* Adds an object that is loaded at the start. False once they may need more than can be spared. */
bool static_tls_fits(const struct link_map *map);

#endif
