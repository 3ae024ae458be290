/* Another machine's changes to a file of which this process holds a copy open, and so never looks up again. */
#ifndef LIBIOL_NAMES_HELD_H
#define LIBIOL_NAMES_HELD_H

#include "libiol/names/resolve.h"

/*
 * For an entry whose fate is IOL_FATE_SAME, and its path: has it checked if that is due, and tells whether its bytes
 * are no longer those that `had` describes.
 */
bool iol_held_name_differs(const struct iol_attachment *attachment, const struct iol_name_ref *ref, const char *path,
                           const struct iol_metadata *had);

#endif
