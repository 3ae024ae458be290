/*
 * What tells whether a profile may suit a job, without reading it: its command's keys, and its landmarks, which are the
 * directories where most of its paths part ways. As text it fits in a file's name. Any thread may use these.
 */
#ifndef DAEMON_STABLE_PROFILE_LABEL_H
#define DAEMON_STABLE_PROFILE_LABEL_H

#include "common/profile_keys.h"
#include "daemon/stable/path_list.h"

#define LABEL_LANDMARKS 12
#define LABEL_TEXT (16 + 1 + 8 + 1 + 8 + 1 + 8 * LABEL_LANDMARKS + 1)

struct profile_label {
    uint64_t command;
    uint32_t program;                    /* the lower half of that key */
    uint32_t made;                       /* in seconds since 1970 */
    uint32_t landmarks[LABEL_LANDMARKS]; /* 0 where there is none */
};

struct profile_label label_make(const uint64_t keys[PROFILE_KEYS], const struct path_list *paths);

/* Never 0. */
uint64_t label_hash(const char *path, size_t length);

/* What a directory is as a landmark, from its hash. Never 0. */
static inline uint32_t label_landmark(uint64_t hash)
{
    return (uint32_t)hash | 1;
}

uint32_t label_common_landmarks(const struct profile_label *one, const struct profile_label *other);

void label_format(const struct profile_label *label, char text[LABEL_TEXT]);

/* What follows the label, or NULL if the text does not begin with one as label_format writes it. */
const char *label_parse(struct profile_label *label, const char *text);

#endif
