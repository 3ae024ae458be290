/* Pushing one name. */
#ifndef CLI_WRITEBACK_PUSH_H
#define CLI_WRITEBACK_PUSH_H

#include "cli/writeback/names.h"

/* Under the lock, which it gives up meanwhile. The name is from queue_take. */
void push(struct name *name);

/* A name in the directory that nothing else will use. */
struct name *push_hidden_name(struct directory *directory);

#endif
