#include "daemon/stable/name_eviction.h"

#include <stdlib.h>
#include <sys/param.h>

#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/eviction/budget.h"
#include "daemon/managers/references.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/places.h"
#include "protocol/fault.h"

#define SHARE_OF_LIMIT 2

/* A sweep frees this much of the allowance, so that there is not one for every new name. */
#define SHARE_AT_ONCE 32

#define STEPS_AT_ONCE 4096
#define RETRY_MS 100

/* What the table has once touched stays with it. Past the limit by this much, it starts again to give that back. */
#define MOST_EXCESS (4 << 20)

#define FEW_NAMES 16

static uint32_t hand;
static uint32_t idle_steps; /* in a row, at which the hand could do nothing */
static bool sweeping;
static uint64_t least_resident;

static void review(void);
static struct timer reviewing = {.fire = review};

static void review_soon(void)
{
    loop_after(&reviewing, 0);
}

void name_eviction_start(void)
{
    table_on_growth(review_soon);
    budget_on_new_limit(review_soon);
    review();
}

/* A directory's listing is worth as much as its most used name, and not as all of them together. */
void name_eviction_note_use(uint32_t index)
{
    struct name_state *state = table_state(index), *directory = table_state(table_at(index)->parent);
    state->uses += state->uses < UINT8_MAX;
    directory->uses = MAX(directory->uses, state->uses);
}

static bool is_busy(uint32_t index)
{
    for (enum iol_need need = IOL_NEED_CHECK; need <= IOL_NEED_COPY; need++)
        if (pending_find(index, need))
            return true;
    return false;
}

/* Only the entry knows of a write that left the file's size and times as they were. */
static void remove_outdated_copy(uint32_t index, void *unused)
{
    char path[IOL_STABLE_PATH];
    (void)unused;
    if (!table_state(index)->written_ns || !iol_name_path(names, index, path))
        return;
    char *origin = places_origin(path);
    struct copy *copy = origin ? store_find(store_key(origin)) : NULL;
    if (copy && copies_written_since(index, copy->fetched_ns))
        store_remove(copy);
    free(origin);
}

/* A directory that was made or moved here speaks against copies below it, of which the table may know nothing. */
static bool may_evict(uint32_t index)
{
    const struct name_state *state = table_state(index);
    return !state->first_child && (!state->written_ns || S_ISREG(table_at(index)->attributes.mode));
}

/* False if there was nothing to take. */
static bool take_from(uint32_t index)
{
    if (!table_holds(index) || index == IOL_ROOT_NAME)
        return false;
    if (table_state(index)->uses) {
        table_state(index)->uses--;
        return true;
    }
    if (is_busy(index))
        return false;
    if (!may_evict(index))
        return table_drop_listing(index);
    remove_outdated_copy(index, NULL);
    table_evict(index);
    COUNT(NAMES_EVICTED)++;
    return true;
}

static void start_again(void)
{
    COUNT(NAMES_EVICTED) += table_count();
    table_visit(IOL_ROOT_NAME, remove_outdated_copy, NULL);
    table_reset();
    table_release_memory();
    least_resident = table_bytes();
}

static bool holds_more_than(uint64_t bytes)
{
    return table_used_bytes() > bytes || (iol_fault("few-names") && table_count() > FEW_NAMES);
}

static void sweep(uint64_t goal)
{
    references_drain();
    for (int step = 0; step < STEPS_AT_ONCE && holds_more_than(goal); step++) {
        hand = hand % table_last_index() + 1;
        idle_steps = take_from(hand) ? 0 : idle_steps + 1;
    }
    sweeping = holds_more_than(goal);
    if (sweeping && idle_steps <= table_last_index()) {
        review_soon();
        return;
    }
    idle_steps = 0;
    if (sweeping && pending_count())
        loop_after(&reviewing, RETRY_MS);
    else if (table_count() && table_used_bytes() > table_allowance())
        start_again();
}

static void review(void)
{
    table_allow(budget_limit() / SHARE_OF_LIMIT);
    uint64_t allowance = table_allowance();
    if (table_bytes() > least_resident + budget_limit() + MOST_EXCESS)
        start_again();
    if (sweeping || holds_more_than(allowance))
        sweep(allowance - allowance / SHARE_AT_ONCE);
    budget_charge_names(table_bytes());
}
