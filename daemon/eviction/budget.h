/* Owns the cache's limit. The arena gets what is left once the bookkeeping, the names and the compressed tier are paid
 * for. */
#ifndef DAEMON_EVICTION_BUDGET_H
#define DAEMON_EVICTION_BUDGET_H

#include <stdint.h>

/* `shrunk` is called when fewer frames are allowed than before. */
void budget_start(uint64_t bytes, void (*shrunk)(void));

uint64_t budget_limit(void);
void budget_set_limit(uint64_t bytes);

/* Call when what is charged against the limit may have changed. */
void budget_review(void);

/* The table of names keeps itself to a share of the limit, and says here what it has. */
void budget_on_new_limit(void (*changed)(void));
void budget_charge_names(uint64_t bytes);

/* The bookkeeping and the names that are charged. */
uint64_t budget_overhead(void);

#endif
