/*
 * IO-Lite: I/O without copying. Data lies in immutable, reference-counted buffers, and programs handle it through
 * aggregates: mutable, ordered lists of slices of those buffers. See iol(3). Link with -liol.
 *
 * Errors: a call returns 0 or a count, or a negative errno value, and then has changed none of its arguments. errno
 * itself means nothing after a call.
 *
 * Threads: buffers, pools and readers may be used by any number of threads at once. An aggregate may be read by many
 * or changed by one. A draft or an end of a channel is for one thread at a time. No call is safe in a signal handler.
 */
#ifndef IOL_H
#define IOL_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

#include "iol/manager.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

struct iol_agg;
struct iol_channel;
struct iol_draft;
struct iol_pool;
struct iol_reader;

/* Aggregates: iol_agg(3). A range that reaches past the end gives -ERANGE. `source` may be `agg` itself. */

int iol_agg_new(struct iol_agg **agg);
void iol_agg_free(struct iol_agg *agg);
void iol_agg_clear(struct iol_agg *agg);
size_t iol_agg_length(const struct iol_agg *agg);

int iol_agg_append(struct iol_agg *agg, const struct iol_agg *source);
int iol_agg_prepend(struct iol_agg *agg, const struct iol_agg *source);

/* Appends a range of `source`. */
int iol_agg_slice(struct iol_agg *agg, const struct iol_agg *source, size_t offset, size_t length);

/* Puts `source`, or nothing if that is NULL, in the place of a range of `agg`. */
int iol_agg_replace(struct iol_agg *agg, size_t offset, size_t length, const struct iol_agg *source);

/* Keeps the first `length` bytes. */
int iol_agg_truncate(struct iol_agg *agg, size_t length);

/* Removes the first `length` bytes. */
int iol_agg_drop(struct iol_agg *agg, size_t length);

/* Moves all of `tail` to the end of `agg`. The two must differ. */
int iol_agg_concat(struct iol_agg *agg, struct iol_agg *tail);

/* Moves the bytes from `offset` on to the end of `tail`. The two must differ. */
int iol_agg_split(struct iol_agg *agg, size_t offset, struct iol_agg *tail);

/* These copy the new bytes into a buffer of their own. */
int iol_agg_append_bytes(struct iol_agg *agg, const void *data, size_t length);
int iol_agg_prepend_bytes(struct iol_agg *agg, const void *data, size_t length);

/* Appends the caller's own memory, which must not change until `release` (which may be NULL) is called. */
int iol_agg_append_external(struct iol_agg *agg, const void *data, size_t length, void (*release)(void *context),
                            void *context);

/* The number of slices. None is empty. */
size_t iol_agg_count(const struct iol_agg *agg);

/* Gives one slice and returns its length, or 0 past the last. The bytes stay while any aggregate holds them. */
size_t iol_agg_at(const struct iol_agg *agg, size_t index, const void **data);

/* Describes the bytes from `offset` on, as far as `capacity` vectors reach, and returns how many it filled. */
int iol_agg_iovecs(const struct iol_agg *agg, size_t offset, struct iovec *vectors, int capacity);

int iol_agg_copy_out(const struct iol_agg *agg, size_t offset, size_t length, void *destination);

/* Checksums: iol_checksum(3). */

uint32_t iol_agg_crc32c(const struct iol_agg *agg);

/* RFC 1071, as a number: pass it through htons to store it in a packet. */
uint16_t iol_agg_inet_checksum(const struct iol_agg *agg);

/*
 * Reading and writing any descriptor: iol_read(3). A read appends up to `length` bytes to `agg`, and they never
 * change afterwards. It gives -ENOBUFS when this process already holds its share of the cache. A write may be short,
 * like writev, and leaves `agg` as it is.
 */

ssize_t iol_read(int fd, struct iol_agg *agg, size_t length);
ssize_t iol_pread(int fd, struct iol_agg *agg, size_t length, int64_t offset);
ssize_t iol_write(int fd, const struct iol_agg *agg);
ssize_t iol_pwrite(int fd, const struct iol_agg *agg, int64_t offset);

/* For iol_reader_new: copy where a read would give -ENOBUFS. */
#define IOL_MAY_COPY 0x1U

/* A reader remembers which file `fd` is, so a hit needs no system call. Free it before closing `fd`. */
int iol_reader_new(int fd, unsigned flags, struct iol_reader **reader);
ssize_t iol_reader_pread(struct iol_reader *reader, struct iol_agg *agg, size_t length, int64_t offset);
void iol_reader_free(struct iol_reader *reader);

/* Pools, and drafts (buffers still being filled): iol_pool(3). */

/* The capacity, and the size of each buffer, count as the next power of two. */
int iol_pool_new(size_t capacity, struct iol_pool **pool);

/* Lets the process that receives from `channel` read all of the pool. */
int iol_pool_grant(struct iol_pool *pool, struct iol_channel *channel);

/* Buffers that are still held stay valid. */
void iol_pool_free(struct iol_pool *pool);

/* From private memory if `pool` is NULL. -ENOBUFS while the pool is full. */
int iol_draft_new(struct iol_pool *pool, size_t size, struct iol_draft **draft);
void *iol_draft_data(struct iol_draft *draft);

/* Appends the first `length` bytes to `agg`. Success ends the draft: nothing may be stored in it afterwards. */
int iol_draft_seal(struct iol_draft *draft, size_t length, struct iol_agg *agg);
void iol_draft_free(struct iol_draft *draft);

/* Channels, which carry aggregates one way between two processes: iol_channel(3). */

/* For iol_channel_open: exactly one of these. */
#define IOL_SENDER 0x2U
#define IOL_RECEIVER 0x4U

/* For calls that wait: give -EAGAIN instead. The channel's descriptor becomes readable when it is time to retry. */
#define IOL_NONBLOCK 0x8U

/* A larger message gives -EMSGSIZE. */
#define IOL_MESSAGE_MAX_BYTES 0x4000000U
#define IOL_MESSAGE_MAX_SLICES 1024U

/* `socket` is a connected AF_UNIX socket of type SOCK_SEQPACKET. On success the channel owns it. */
int iol_channel_open(int socket, unsigned flags, struct iol_channel **channel);
int iol_channel_fd(const struct iol_channel *channel);

/* Sends all of `agg` or none. -EACCES for a buffer of a pool that was not granted; -EPIPE without a receiver. */
int iol_channel_send(struct iol_channel *channel, const struct iol_agg *agg, unsigned flags);

/* Appends one message and returns its length: 0 after the sender's close, -ECONNRESET after its death. */
ssize_t iol_channel_receive(struct iol_channel *channel, struct iol_agg *agg, unsigned flags);

/* Waits until every message has been received. A sender calls it before it exits or turns to other things. */
int iol_channel_flush(struct iol_channel *channel, unsigned flags);

/* Waits until the receiver lets go of something. Returns how many slices came back, or 0 if none was out. */
int iol_channel_reclaim(struct iol_channel *channel, unsigned flags);

/* Never waits. Aggregates that were received stay valid. */
void iol_channel_close(struct iol_channel *channel);

/* This process's own counters, which need no daemon: iol(3). */

enum iol_usage {
    IOL_USAGE_BUFFERS = 0, /* referenced now */
    IOL_USAGE_PINS = 1,    /* those of them that are in the cache */
    IOL_USAGE_READ_SHARED_BYTES = 2,
    IOL_USAGE_READ_COPIED_BYTES = 3,
    IOL_USAGE_CHANNEL_SHARED_BYTES = 4, /* received by reference */
    IOL_USAGE_CHANNEL_COPIED_BYTES = 5, /* copied in order to be sent */
    IOL_USAGE_CHECKSUM_CACHED_BYTES = 6,
    IOL_USAGE_CHECKSUM_COMPUTED_BYTES = 7,
    IOL_USAGE_MAPPINGS = 8, /* made so far for pools and channels */
};

int64_t iol_usage_get(enum iol_usage which);

/* Such as "0.1.0". */
const char *iol_version(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
