/*
 * Ways into a stable tree that the list of trees does not spell: a symbolic link outside every tree and, under "auto",
 * a slow mount that the list lacks.
 *
 * Finding one takes a system call for each name on the way, which most paths would pay for nothing. So a process looks
 * at its first few paths, then at one in each tick of the clock, and at every path that begins as one did that led in.
 * Calls that wait for a server are nearly all looked at, and local ones hardly any. Nothing is remembered but where to
 * look: links are read anew each time, and a path that is passed over goes to the kernel.
 */
#ifndef PROTOCOL_ENTRANCE_H
#define PROTOCOL_ENTRANCE_H

#include "protocol/stable.h"

/*
 * For an absolute path that the list does not match. If it is seen to lead into a tree, writes the equivalent path that
 * iol_walk will take. `entered` may be `path`. A link at the very end is read only if the call `follows` it.
 */
bool iol_entrance_find(const char *trees, const char *path, bool follows, char entered[IOL_STABLE_PATH]);

/*
 * The same, but it always looks, and always overwrites `entered`. Returns how many of the path's first bytes lead to
 * the tree, or 0.
 */
size_t iol_entrance_look(const char *trees, const char *path, bool follows, char entered[IOL_STABLE_PATH]);

#endif
