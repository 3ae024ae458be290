/*
 * The hot functions. Each serves a call that the unread bytes can satisfy, and otherwise touches nothing and leaves
 * the whole call to libc, whose refill comes back through the adapter. So every rare case behaves as libc's does.
 */
#include <string.h>

#include "libiol/entry.h"
#include "libstdio-iol/adapter.h"
#include "libstdio-iol/line.h"

#define INLINE static inline __attribute__((always_inline))

#define LEAVE_TO_LIBC(stream, room, call)                                                                              \
    ({                                                                                                                 \
        int entry = iol_stream_enter(stream, room);                                                                    \
        __auto_type result = (call);                                                                                   \
        iol_stream_leave(stream, entry);                                                                               \
        result;                                                                                                        \
    })

enum locking {
    CALLER_LOCKS,
    LOCKS,
};

/* A taker copies from the stream to `to` and returns how much, or 0 to leave the call to libc. */
typedef size_t taker(FILE *stream, char *to, size_t limit, int delimiter);

INLINE size_t take_line(FILE *stream, char *to, size_t limit, int delimiter)
{
    size_t unread = iol_stream_unread(stream);
    if (unread == 0 || iol_stream_refuses_lines(stream))
        return 0;
    return IOL_LOAD(iol_copy_line)(to, *iol_stream_next(stream), unread < limit ? unread : limit, delimiter);
}

INLINE size_t take_bytes(FILE *stream, char *to, size_t length, int delimiter)
{
    (void)delimiter;
    if (length == 0 || length > iol_stream_unread(stream))
        return 0;
    memcpy(to, *iol_stream_next(stream), length);
    return length;
}

INLINE size_t take_unlocked(taker *how, FILE *stream, char *to, size_t limit, int delimiter)
{
    struct iol_window *window = iol_stream_window(stream);
    if (!window)
        return 0;
    window->calls++;
    char *next = *iol_stream_next(stream);
    size_t length = how(stream, to, limit, delimiter);
    *iol_stream_next(stream) = next + length;
    return length;
}

__attribute__((noinline)) static size_t take_locked(taker *how, FILE *stream, char *to, size_t limit, int delimiter)
{
    flockfile(stream);
    size_t length = take_unlocked(how, stream, to, limit, delimiter);
    funlockfile(stream);
    return length;
}

INLINE size_t take(taker *how, enum locking locking, FILE *stream, void *to, size_t limit, int delimiter)
{
    if (!iol_stream_window(stream))
        return 0;
    if (locking == LOCKS && iol_stream_needs_lock(stream))
        return take_locked(how, stream, to, limit, delimiter);
    return take_unlocked(how, stream, to, limit, delimiter);
}

#define GETDELIM(name)                                                                                                 \
    ENTRY(ssize_t, name, char **line, size_t *capacity, int delimiter, FILE *stream)                                   \
    {                                                                                                                  \
        size_t room = room_in(line, capacity);                                                                         \
        size_t length = take(take_line, LOCKS, stream, room ? *line : NULL, room ? room - 1 : 0, delimiter);           \
        return length ? (ssize_t)length : LEAVE_TO_LIBC(stream, room, REAL(name)(line, capacity, delimiter, stream));  \
    }

INLINE size_t room_in(char **line, const size_t *capacity)
{
    return line && capacity && *line ? *capacity : 0;
}

GETDELIM(getdelim)
GETDELIM(__getdelim)

ENTRY(ssize_t, getline, char **line, size_t *capacity, FILE *stream)
{
    size_t room = room_in(line, capacity);
    size_t length = take(take_line, LOCKS, stream, room ? *line : NULL, room ? room - 1 : 0, '\n');
    return length ? (ssize_t)length : LEAVE_TO_LIBC(stream, room, REAL(getline)(line, capacity, stream));
}

#define FGETS(name, locking)                                                                                           \
    ENTRY(char *, name, char *line, int size, FILE *stream)                                                            \
    {                                                                                                                  \
        if (size > 0 && take(take_line, locking, stream, line, size - 1, '\n'))                                        \
            return line;                                                                                               \
        return LEAVE_TO_LIBC(stream, SIZE_MAX, REAL(name)(line, size, stream));                                        \
    }

FGETS(fgets, LOCKS)
FGETS(fgets_unlocked, CALLER_LOCKS)

INLINE bool take_items(enum locking locking, FILE *stream, void *to, size_t room, size_t size, size_t count)
{
    size_t length;
    return !__builtin_mul_overflow(size, count, &length) && length <= room &&
           take(take_bytes, locking, stream, to, length, 0);
}

#define FREAD(name, locking)                                                                                           \
    ENTRY(size_t, name, void *to, size_t size, size_t count, FILE *stream)                                             \
    {                                                                                                                  \
        if (take_items(locking, stream, to, SIZE_MAX, size, count))                                                    \
            return count;                                                                                              \
        return LEAVE_TO_LIBC(stream, SIZE_MAX, REAL(name)(to, size, count, stream));                                   \
    }

FREAD(fread, LOCKS)
FREAD(fread_unlocked, CALLER_LOCKS)

INLINE bool can_take_byte(enum locking locking, FILE *stream)
{
    return __builtin_expect((locking == CALLER_LOCKS || !iol_stream_needs_lock(stream)) && iol_stream_has_byte(stream),
                            1);
}

INLINE int take_byte(FILE *stream)
{
    return (unsigned char)*(*iol_stream_next(stream))++;
}

/* The slow half is apart so that the fast one needs no stack frame. */
#define GETC(name, locking)                                                                                            \
    static int slow_##name(FILE *stream);                                                                              \
    ENTRY(int, name, FILE *stream)                                                                                     \
    {                                                                                                                  \
        return can_take_byte(locking, stream) ? take_byte(stream) : slow_##name(stream);                               \
    }                                                                                                                  \
    __attribute__((noinline)) static int slow_##name(FILE *stream)                                                     \
    {                                                                                                                  \
        if (iol_stream_has_byte(stream))                                                                               \
            return REAL(name)(stream);                                                                                 \
        return LEAVE_TO_LIBC(stream, SIZE_MAX, REAL(name)(stream));                                                    \
    }

GETC(getc, LOCKS)
GETC(fgetc, LOCKS)
GETC(_IO_getc, LOCKS)
GETC(getc_unlocked, CALLER_LOCKS)
GETC(fgetc_unlocked, CALLER_LOCKS)

ENTRY(int, getchar, void)
{
    return iol_entry_getc(stdin);
}

ENTRY(int, getchar_unlocked, void)
{
    return iol_entry_getc_unlocked(stdin);
}

#ifdef __GLIBC__

/* A call that might overflow its buffer goes to libc, which ends the program if it does. */
#define FORTIFIED_FGETS(name, locking)                                                                                 \
    ENTRY(char *, name, char *line, size_t room, int size, FILE *stream)                                               \
    {                                                                                                                  \
        if (size > 0 && (size_t)size <= room && take(take_line, locking, stream, line, size - 1, '\n'))                \
            return line;                                                                                               \
        return REAL(name)(line, room, size, stream);                                                                   \
    }

#define FORTIFIED_FREAD(name, locking)                                                                                 \
    ENTRY(size_t, name, void *to, size_t room, size_t size, size_t count, FILE *stream)                                \
    {                                                                                                                  \
        return take_items(locking, stream, to, room, size, count) ? count : REAL(name)(to, room, size, count, stream); \
    }

FORTIFIED_FGETS(__fgets_chk, LOCKS)
FORTIFIED_FGETS(__fgets_unlocked_chk, CALLER_LOCKS)
FORTIFIED_FREAD(__fread_chk, LOCKS)
FORTIFIED_FREAD(__fread_unlocked_chk, CALLER_LOCKS)

#endif
