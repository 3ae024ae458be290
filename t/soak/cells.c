#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "t/soak/soak.h"

#define WORD sizeof(uint64_t)

struct board *board;

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(1);
}

void board_map(void)
{
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED, BOARD_FD, 0);
    if (board == MAP_FAILED)
        die("cannot map the board: %m");
}

/* Small files of every size of chunk, files of a few blocks, and large ones. */
uint32_t cells_in(int file)
{
    return file < FILE_STRIDE ? 1 + file * file : file < 2 * FILE_STRIDE ? 17 * file : 70 * file;
}

const char *file_name(int file)
{
    static _Thread_local char name[16];
    snprintf(name, sizeof name, "cells-%d", file);
    return name;
}

static uint64_t first_word(int file, uint32_t cell, uint32_t version)
{
    uint64_t hash = ((uint64_t)(file + 1) << 48 | (uint64_t)cell << 32 | version) * 0x9e3779b97f4a7c15ULL;
    hash = (hash ^ hash >> 29) * 0xbf58476d1ce4e5b9ULL;
    return hash ^ hash >> 32;
}

/* Repetitive enough for the compressed tier to take. */
void cell_fill(char bytes[CELL], int file, uint32_t cell, uint32_t version)
{
    uint64_t first = first_word(file, cell, version);
    for (size_t at = 0; at < CELL; at += WORD)
        memcpy(bytes + at, &(uint64_t){first + at / 128}, WORD);
}

void span_begin(struct span *span, int file, uint32_t first, uint32_t count)
{
    span->file = file;
    span->first = first;
    span->count = count;
    for (uint32_t i = 0; i < count; i++)
        span->least[i] = board->cells[file][first + i].visible;
}

/* Write-behind permits thousands of versions, so this must be quicker than their writer. */
static bool is_one_version(const char *bytes, int file, uint32_t cell, int64_t least, int64_t most)
{
    char expected[CELL];
    uint64_t first;
    memcpy(&first, bytes, WORD);
    for (int64_t version = most; version >= least; version--)
        if (first_word(file, cell, version) == first) {
            cell_fill(expected, file, cell, version);
            return memcmp(bytes, expected, CELL) == 0;
        }
    return false;
}

/*
 * A read that overlaps a write may be torn anywhere, with or without the cache. Among many versions any single byte
 * can be found, so most of the words must be whole too.
 */
static bool is_torn(const char *bytes, int file, uint32_t cell, int64_t least, int64_t most)
{
    char expected[CELL];
    bool explained[CELL] = {false}, whole[CELL / WORD] = {false};
    size_t whole_words = 0;
    for (int64_t version = most; version >= least; version--) {
        cell_fill(expected, file, cell, version);
        for (size_t i = 0; i < CELL; i++)
            explained[i] |= bytes[i] == expected[i];
        for (size_t i = 0; i < CELL / WORD; i++)
            if (!whole[i] && memcmp(bytes + i * WORD, expected + i * WORD, WORD) == 0) {
                whole[i] = true;
                whole_words++;
            }
        if (whole_words > CELL / WORD / 2 && !memchr(explained, false, CELL))
            return true;
    }
    return false;
}

static bool permitted(const char *bytes, int file, uint32_t cell, uint32_t least)
{
    uint32_t most = board->cells[file][cell].begun;
    return is_one_version(bytes, file, cell, least, most) || is_torn(bytes, file, cell, least, most);
}

long span_first_wrong(const struct span *span, const char *bytes)
{
    for (uint32_t i = 0; i < span->count; i++)
        if (!permitted(bytes + (size_t)i * CELL, span->file, span->first + i, span->least[i]))
            return span->first + i;
    return -1;
}
