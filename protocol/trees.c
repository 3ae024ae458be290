#include "protocol/trees.h"

#include <string.h>

static const char *item_end(const char *item)
{
    return strchrnul(item, ':');
}

static const char *next_item(const char *item)
{
    const char *end = item_end(item);
    return *end ? end + 1 : end;
}

/* Past any slashes and "." components. `end` is the character that ends the text, besides a 0. */
static const char *next_component(const char *text, char end)
{
    while (*text == '/' || (*text == '.' && (text[1] == '/' || text[1] == end || !text[1])))
        text++;
    return text;
}

static const char *after_tree(const char *tree, const char *path)
{
    if (*tree != '/' || *path != '/')
        return NULL;
    for (;;) {
        tree = next_component(tree, ':');
        if (!*tree || *tree == ':')
            return path;
        path = next_component(path, '\0');
        for (; *tree && *tree != ':' && *tree != '/'; tree++, path++)
            if (*tree != *path)
                return NULL;
        if (*path && *path != '/')
            return NULL;
    }
}

/* What follows the deepest excluded directory that holds the path, or NULL. */
static const char *after_exclusions(const char *trees, const char *path)
{
    const char *rest = NULL;
    for (const char *item = trees; *item; item = next_item(item)) {
        const char *after = *item == IOL_TREES_EXCLUDED ? after_tree(item + 1, path) : NULL;
        if (after && (!rest || after > rest))
            rest = after;
    }
    return rest;
}

/* What follows the highest tree that holds the path and ends beyond `limit`, which may be NULL. */
static const char *after_trees(const char *trees, const char *path, const char *limit)
{
    const char *rest = NULL;
    for (const char *item = trees; *item; item = next_item(item)) {
        const char *after = after_tree(item, path);
        if (after && (!limit || after > limit) && (!rest || after < rest))
            rest = after;
    }
    return rest;
}

const char *iol_stable_match(const char *trees, const char *path)
{
    const char *rest = after_trees(trees, path, NULL), *excluded = rest ? after_exclusions(trees, path) : NULL;
    return excluded ? after_trees(trees, path, excluded) : rest;
}

bool iol_trees_exclude(const char *trees, const char *path)
{
    const char *excluded = after_exclusions(trees, path);
    return excluded && !after_trees(trees, path, excluded);
}

static bool has_last_name(const char *item, const char *name, size_t length)
{
    const char *end = item_end(item);
    while (end > item && end[-1] == '/')
        end--;
    return (size_t)(end - item) > length && *(end - length - 1) == '/' && !memcmp(end - length, name, length);
}

bool iol_trees_exclude_name(const char *trees, const char *name, size_t length)
{
    for (const char *item = trees; *item; item = next_item(item))
        if (*item == IOL_TREES_EXCLUDED && (!length || has_last_name(item, name, length)))
            return true;
    return false;
}

bool iol_trees_are_auto(const char *trees)
{
    const size_t length = strlen(IOL_TREES_AUTO);
    for (const char *item = trees; *item; item = next_item(item))
        if (item_end(item) == item + length && !memcmp(item, IOL_TREES_AUTO, length))
            return true;
    return false;
}

int64_t iol_age_of(const char *items, const char *path)
{
    const char *deepest = NULL;
    int64_t found = 0;
    for (; *items == IOL_TREES_AGE; items = next_item(items)) {
        const char *tree = items + 1;
        int64_t age = 0;
        for (; *tree >= '0' && *tree <= '9'; tree++)
            age = age < INT64_MAX / 20 ? age * 10 + (*tree - '0') : age;
        const char *after = after_tree(tree, path);
        if (after && (!deepest || after > deepest)) {
            deepest = after;
            found = age;
        }
    }
    return found;
}

const char *iol_ages_skip(const char *items)
{
    while (*items == IOL_TREES_AGE)
        items = next_item(items);
    return items;
}
