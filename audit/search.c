#include "audit/search.h"

#include <string.h>

#include "audit/trees.h"

#define KNOWN_DIRECTORIES 256

/* Where the buffer was cut, and what stood there. */
static char *cut, cut_byte;

/* Hashes of those that were found. The loader remembers as much, so it will not call stat on one of them again. */
static uint64_t known[KNOWN_DIRECTORIES];

static char directory[IOL_STABLE_PATH];
static bool is_newly_found;

static void cut_at(char *place)
{
    cut = place;
    cut_byte = *place;
    *place = '\0';
}

/* Where the loader has gone on to another directory, it has written the whole buffer anew. */
void search_mend(char *name, bool is_candidate)
{
    if (is_candidate && (cut == name || cut == name + 1) && !*cut)
        *cut = cut_byte;
    cut = NULL;
}

static uint64_t hash_of(const char *text)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
    return hash;
}

bool search_skips_directory(char *candidate)
{
    static struct answer answer;
    /* With its slash, so that anything but a directory is not found. */
    size_t length = strrchr(candidate, '/') + 1 - candidate;
    memcpy(directory, candidate, length);
    directory[length] = '\0';
    uint64_t hash = hash_of(directory), *slot = &known[hash % KNOWN_DIRECTORIES];
    is_newly_found = false;
    if (*slot == hash)
        return false;
    enum iol_outcome outcome = trees_ask(directory, 0, &answer);
    is_newly_found = outcome == IOL_PATH_FOUND;
    if (is_newly_found)
        *slot = hash;
    if (outcome == IOL_PATH_MISSING)
        cut_at(candidate);
    return outcome == IOL_PATH_MISSING;
}

void search_skip_file(char *candidate)
{
    if (is_newly_found)
        cut_at(candidate + 1);
}
