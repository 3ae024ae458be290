/*
 * Unaudited, glibc sizes static TLS for the libraries that a program starts with. Audited, it does so before it has
 * seen them, and they must fit in the reserve that is meant for dlopen. Those of rustc, jemalloc and
 * ThreadSanitizer do not. So such a program starts again with a tunable that enlarges the reserve, or else unaudited.
 */
#ifndef AUDIT_STATIC_TLS_H
#define AUDIT_STATIC_TLS_H

#include <link.h>
#include <stdbool.h>

/* Adds an object that is loaded at the start. False if they may need more than there is, and no tunable can help. */
bool static_tls_fits(const struct link_map *map);

#endif
