/*
 * What the engine needs from a libc. The stream stays libc's own FILE: an adapter hooks its read, write, seek and
 * close, and points its read buffer at the window's slice.
 *
 * Each adapter's header also defines these, inline:
 *
 *   iol_stream_window(stream)        its window, or NULL; without the lock, only a hint
 *   iol_stream_next(stream)          the address of its read pointer
 *   iol_stream_unread(stream)        how many bytes lie there that a byte function may simply take
 *   iol_stream_has_byte(stream)      the same for one byte, on any stream, with or without a window
 *   iol_stream_needs_lock(stream)
 *   iol_stream_refuses_lines(stream) whether getdelim would fail although bytes are unread
 *   iol_stream_enter(stream, room)   before a libc function that may refill, and keeps `room` bytes at most
 *   iol_stream_leave(stream, entry)  after it, with what the former returned
 */
#ifndef LIBSTDIO_IOL_ADAPTER_H
#define LIBSTDIO_IOL_ADAPTER_H

#include <stdio.h>

#include "libstdio-iol/window.h"

/* Whether this copy of the code has hooked libc's streams. */
extern __attribute__((visibility("hidden"))) bool iol_streams_hooked;

/* Checks libc's layout and hooks the standard streams. False if nothing was touched. */
bool iol_adapter_start(void);

/* Hooks a stream that was just opened. False if libc will use its descriptor unseen. */
bool iol_stream_adopt(FILE *stream);
bool iol_stream_is_adopted(FILE *stream);

/* Moves the unread bytes to the stream's own buffer, and frees its window. */
void iol_stream_drop_window(FILE *stream);

#ifdef __GLIBC__
#include "libstdio-iol/glibc.h"
#else
#include "libstdio-iol/musl.h"
#endif

#endif
