/* Has the loader map a library's copy, under the original's name and origin. */
#ifndef AUDIT_LIBRARY_H
#define AUDIT_LIBRARY_H

#include <link.h>

/* What the loader is to open for a name; `stage` is one of LA_SER_*. */
const char *library_choose(char *name, unsigned stage);

/* The loader has mapped an object, and has not yet looked at what that needs. */
void library_mapped(struct link_map *map, Lmid_t namespace);

#endif
