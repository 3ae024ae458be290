/*
 * The hit, eviction and doorbell protocol, for spin: one file of one block, one buffer, and one read, which may
 * begin at any moment. It must give the file's own bytes, no older than any write that had returned when it began,
 * and pinned bytes must not change. The daemon may stop or die between any two steps.
 *
 * WITHOUT in the verifier's environment takes a step out, by its number; t/t8300-model.sh requires an error for each.
 * Memory is sequentially consistent here, so the model says nothing of the fences in the code.
 */
#define BELL_CHECK 1
#define BUSY_WORD 2
#define LIFE_CHECK 3
#define SEQ_CHECK 4
#define GENERATION_CHECK 5
#define CHECK_AFTER_PIN 6
#define CLEARING_GENERATION 7
#define PIN_SCAN 8
#define CLEARING_BEFORE_SCAN 9
#define WATCH_BEFORE_FILL 10
#define ANSWERING_AGAIN 11

/*
 * Not a step of ours but an assumption: that no write returns while another's event for the same file is queued and
 * has not yet woken the poll. The kernel merges the two events and wakes nobody for the second.
 */
#define WAKING_AT_ONCE 12

/* Not a step either: without it, a hit on the last version counts as an error, which shows that there are hits. */
#define ALLOWING_HITS 13

byte without;
#define WITH(step) (without != step)

#define WRITES 2
#define FILLS 2
#define CONTENTS 2
#define FOREIGN 255 /* another file's data version or bytes */

/* The kernel. A version is the number of writes that it reflects. */
byte on_disk, returned;
bool watched, event_queued, poll_armed = true, work_pending;

/* The shared memory: protocol/layout.h, and the pin in protocol/client_shm.h. */
bool bell, busy, alive = true, pinned;
byte seq, generation, data_version, bytes;

proctype writer()
{
    byte version;
    do
    :: atomic { on_disk < WRITES -> on_disk++; version = on_disk }
        if
        :: atomic { watched && !event_queued -> event_queued = true }
            if
            :: atomic { poll_armed && !work_pending -> work_pending = true }
                bell = true
            :: else
            fi;
            watched = false /* IN_ONESHOT */
        :: else
        fi;
        atomic { returned = (version > returned -> version : returned); version = 0 }
    od
}

/* libiol/session/lookup.h */
inline check_doorbell() {
    !bell || !WITH(BELL_CHECK);
    !busy;
    alive || !WITH(LIFE_CHECK)
}

/* libiol/cache/source.c and libiol/cache/view.c. A check that fails blocks for good, which stands for going to the kernel. */
proctype client()
{
    byte binding, least, seen, copy;
    atomic { seq -> binding = seq }
    least = returned;
    check_doorbell();
    seq == binding || !WITH(SEQ_CHECK);
    seen = generation;
    seen && data_version == binding;
    if
    :: copy = bytes;
        generation == seen || !WITH(GENERATION_CHECK)
    :: pinned = true;
        generation == seen || !WITH(CHECK_AFTER_PIN);
        copy = bytes;
        assert(bytes == copy);
        pinned = false
    fi;
    assert(copy != FOREIGN && copy >= least);
    assert(WITH(ALLOWING_HITS) || least < WRITES)
}

/* watch_drain. The file's buffer leaves the index after its seq has gone or before; neither is relied on. */
inline drain() {
    if
    :: atomic { event_queued -> event_queued = false }
        if
        :: data_version = (data_version == FOREIGN -> FOREIGN : 0); seq = 0
        :: seq = 0
        fi
    :: else
    fi
}

/* run_ring in daemon/coherence/doorbell.c */
inline run_ring() {
    bell = false;
    atomic {
        if
        :: !poll_armed -> poll_armed = !event_queued
        :: poll_armed && work_pending -> work_pending = false; poll_armed = !event_queued
        :: poll_armed && work_pending -> work_pending = false; poll_armed = false
        :: else
        fi
    }
}

inline answer_doorbell() {
    busy = WITH(BUSY_WORD);
    do
    :: drain();
        run_ring();
        if
        :: WITH(ANSWERING_AGAIN) && (!poll_armed || bell)
        :: else -> break
        fi
    od;
    busy = false
}

/* withdraw and reinstate in daemon/tables/buffers.c */
inline reclaim() {
    if :: !WITH(CLEARING_BEFORE_SCAN) -> held = pinned :: else fi;
    atomic { before = generation; generation = (WITH(CLEARING_GENERATION) -> 0 : generation) }
    if :: WITH(CLEARING_BEFORE_SCAN) -> held = pinned && WITH(PIN_SCAN) :: else fi;
    if
    :: held -> generation = before
    :: else -> vacant = true
    fi;
    atomic { before = 0; held = false }
}

proctype daemon() provided (alive)
{
    byte fills, contents, before;
    bool vacant = true, held;
    do
    :: event_queued || bell -> answer_doorbell()
    :: !seq && contents < CONTENTS && !watched -> /* examine in daemon/coherence/coherence.c */
        watched = WITH(WATCH_BEFORE_FILL);
        atomic { contents++; seq = contents }
    :: vacant && fills < FILLS ->
        vacant = false;
        if
        :: seq -> data_version = seq; bytes = on_disk; watched = watched || !WITH(WATCH_BEFORE_FILL)
        :: data_version = FOREIGN; bytes = FOREIGN
        fi;
        atomic { fills++; generation = fills }
    :: data_version -> data_version = 0 /* buffers_retire */
    :: !vacant && !data_version -> reclaim()
    od
}

init
{
    atomic {
        c_code { now.without = atoi(getenv("WITHOUT")); };
        run daemon();
        run client();
        run writer();
        if :: !WITH(WAKING_AT_ONCE) -> run writer() :: else fi
    }
    /* The daemon dies. The kernel clears the life word before it takes the watches and the ring apart. */
    atomic { alive = false; watched = false; poll_armed = false }
}
