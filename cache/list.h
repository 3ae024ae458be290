/* Doubly linked lists over array indexes, so that the arrays can move as they grow. */
#ifndef CACHE_LIST_H
#define CACHE_LIST_H

#include <stddef.h>
#include <stdint.h>

#define LIST_END UINT32_MAX

struct link {
    uint32_t older, newer;
};

/* Zero is an empty list: the ends mean nothing until there is an item. */
struct list {
    uint32_t oldest, newest, count;
};

/* Where the links lie: one member of each element of an array. */
struct chain {
    char *first;
    size_t stride;
};

#define CHAIN(array, member) ((struct chain){(char *)&(array)->member, sizeof *(array)})

static inline struct link *chain_link(struct chain chain, uint32_t item)
{
    return (struct link *)(chain.first + item * chain.stride);
}

static inline uint32_t list_oldest(const struct list *list)
{
    return list->count ? list->oldest : LIST_END;
}

static inline uint32_t list_newest(const struct list *list)
{
    return list->count ? list->newest : LIST_END;
}

static inline void list_insert(struct list *list, struct chain chain, uint32_t item, struct link between)
{
    *chain_link(chain, item) = between;
    *(between.older == LIST_END ? &list->oldest : &chain_link(chain, between.older)->newer) = item;
    *(between.newer == LIST_END ? &list->newest : &chain_link(chain, between.newer)->older) = item;
    list->count++;
}

static inline void list_push(struct list *list, struct chain chain, uint32_t item)
{
    list_insert(list, chain, item, (struct link){list_newest(list), LIST_END});
}

static inline void list_push_oldest(struct list *list, struct chain chain, uint32_t item)
{
    list_insert(list, chain, item, (struct link){LIST_END, list_oldest(list)});
}

static inline void list_remove(struct list *list, struct chain chain, uint32_t item)
{
    struct link link = *chain_link(chain, item);
    *(link.older == LIST_END ? &list->oldest : &chain_link(chain, link.older)->newer) = link.newer;
    *(link.newer == LIST_END ? &list->newest : &chain_link(chain, link.newer)->older) = link.older;
    list->count--;
}

static inline void list_renew(struct list *list, struct chain chain, uint32_t item)
{
    list_remove(list, chain, item);
    list_push(list, chain, item);
}

#endif
