/* The kernel runs the original, so that its name and /proc/self/exe are right. Its pages can still come from the copy.
 */
#ifndef AUDIT_PROGRAM_H
#define AUDIT_PROGRAM_H

#include <link.h>

/* Before the program is relocated. */
void program_remap(const struct link_map *map);

#endif
