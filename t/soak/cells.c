#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "t/soak/soak.h"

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

/* Small files of every size of piece, files of a few blocks, and large ones. */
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

/* Repetitive enough for the compressed tier to take. */
void cell_fill(char bytes[CELL], int file, uint32_t cell, uint32_t version)
{
    uint64_t hash = ((uint64_t)(file + 1) << 48 | (uint64_t)cell << 32 | version) * 0x9e3779b97f4a7c15ULL;
    hash = (hash ^ hash >> 29) * 0xbf58476d1ce4e5b9ULL;
    hash ^= hash >> 32;
    for (size_t at = 0; at < CELL; at += sizeof hash)
        memcpy(bytes + at, &(uint64_t){hash + at / 128}, sizeof hash);
}

void span_begin(struct span *span, int file, uint32_t first, uint32_t count)
{
    span->file = file;
    span->first = first;
    span->count = count;
    for (uint32_t i = 0; i < count; i++)
        span->least[i] = board->cells[file][first + i].visible;
}

/* A read that overlaps a write may be torn anywhere, with or without the cache. */
static bool permitted(const char *bytes, int file, uint32_t cell, uint32_t least)
{
    char expected[CELL];
    cell_fill(expected, file, cell, least);
    if (memcmp(bytes, expected, CELL) == 0)
        return true;
    bool explained[CELL] = {false};
    for (uint32_t version = least, most = board->cells[file][cell].begun; version <= most; version++) {
        cell_fill(expected, file, cell, version);
        for (int i = 0; i < CELL; i++)
            explained[i] |= bytes[i] == expected[i];
    }
    return !memchr(explained, false, CELL);
}

long span_first_wrong(const struct span *span, const char *bytes)
{
    for (uint32_t i = 0; i < span->count; i++)
        if (!permitted(bytes + (size_t)i * CELL, span->file, span->first + i, span->least[i]))
            return span->first + i;
    return -1;
}
