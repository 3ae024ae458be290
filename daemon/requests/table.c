#include "daemon/requests/table.h"

#include "daemon/base/loop.h"
#include "daemon/base/revival.h"
#include "daemon/io/cache_on_close.h"
#include "daemon/io/write_behind.h"
#include "daemon/ipc/control.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/hints.h"
#include "daemon/managers/jobs.h"
#include "daemon/managers/overview.h"
#include "daemon/managers/pinning.h"
#include "daemon/managers/plans.h"
#include "daemon/managers/programs.h"
#include "daemon/managers/references.h"
#include "daemon/managers/rulebook.h"
#include "daemon/managers/tracing.h"
#include "daemon/pack/pack.h"
#include "daemon/requests/fetch.h"
#include "daemon/requests/hello.h"
#include "daemon/requests/remote.h"
#include "daemon/requests/status.h"
#include "daemon/requests/warm.h"
#include "daemon/stable/loading.h"
#include "daemon/stable/open_copies.h"
#include "daemon/stable/own_changes.h"
#include "daemon/stable/stable.h"
#include "daemon/stable/touches.h"
#include "daemon/stable/warm_tree.h"
#include "daemon/stable/written.h"

/* The caller learns that the daemon has gone when its connection ends. */
static void stop(const struct call *call)
{
    jobs_each_claim(revival_forbid);
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_STOP}, NULL);
    loop_stop();
}

/* The trace gets the references that are still on their way. */
static void end_trace(const struct call *call)
{
    datagram_receive();
    references_drain();
    tracing_serve_end(call);
}

const struct handler request_table[IOL_OPS] = {
    [IOL_OP_HELLO] = {.control = hello_serve},
    [IOL_OP_STATUS] = {.control = status_serve},
    [IOL_OP_LIST] = {.control = status_serve_list},
    [IOL_OP_STOP] = {.control = stop},
    [IOL_OP_WARM] = {.control = warm_serve},
    [IOL_OP_EVICT] = {.control = warm_serve_evict},
    [IOL_OP_HOLD] = {.control = control_serve_hold},
    [IOL_OP_NAMES] = {.control = stable_serve_names},
    [IOL_OP_STABLE_JOB] = {.control = stable_serve_job},
    [IOL_OP_RESOLVE] = {.control = stable_serve_resolve},
    [IOL_OP_LET_GO] = {.control = stable_serve_let_go},
    [IOL_OP_REFRESH] = {.control = stable_serve_refresh},
    [IOL_OP_STORED] = {.control = stable_serve_stored},
    [IOL_OP_UNSTORE] = {.control = stable_serve_unstore},
    [IOL_OP_PACK] = {.control = pack_serve},
    [IOL_OP_UNPACK] = {.control = unpack_serve},
    [IOL_OP_WARM_TREE] = {.control = warm_tree_serve},
    [IOL_OP_LOADED] = {.control = loading_serve},
    [IOL_OP_WRITTEN_BACK] = {.control = written_serve},
    [IOL_OP_RULES] = {.control = rulebook_serve},
    [IOL_OP_PIN] = {.control = pinning_serve},
    [IOL_OP_PLAN] = {.control = plans_serve},
    [IOL_OP_ABDICATE] = {.control = overview_serve_abdicate},
    [IOL_OP_TRACE_BEGIN] = {.control = tracing_serve_begin},
    [IOL_OP_TRACE_END] = {.control = end_trace},
    [IOL_OP_PROGRAM] = {.control = programs_serve_begin},
    [IOL_OP_CLAIM] = {.control = programs_serve_claim},
    [IOL_OP_RELEASE] = {.control = programs_serve_release},

    [IOL_OP_FETCH] = {.datagram = fetch_serve},
    [IOL_OP_DRAIN] = {.datagram = fetch_serve_drain},
    [IOL_OP_WRITTEN] = {.datagram = cache_on_close_serve_written},
    [IOL_OP_SHARE] = {.datagram = cache_on_close_serve_share},
    [IOL_OP_WRITE_BEHIND_BEGIN] = {.datagram = write_behind_serve_begin},
    [IOL_OP_WRITE_BEHIND_FLUSH] = {.datagram = write_behind_serve_flush},
    [IOL_OP_CHANGED] = {.datagram = own_changes_serve},
    [IOL_OP_OFFER_STORED] = {.datagram = open_copies_serve_offer},
    [IOL_OP_CHECK_PAGES] = {.datagram = open_copies_serve_check},
    [IOL_OP_PAGES_READ] = {.datagram = open_copies_serve_pages},
    [IOL_OP_PAGES_EXPECTED] = {.datagram = open_copies_serve_expected},
    [IOL_OP_MAPPED] = {.datagram = open_copies_serve_mapped},
    [IOL_OP_UNMAPPING] = {.datagram = touches_serve_unmapping},
    [IOL_OP_ADVISE] = {.datagram = hints_serve},

    [IOL_OP_OFFER_REMOTE] = {.control = remote_serve_offer_call, .datagram = remote_serve_offer},
    [IOL_OP_DONATE] = {.control = remote_serve_donation_call, .datagram = remote_serve_donation},
};
