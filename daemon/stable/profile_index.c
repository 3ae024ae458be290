#include "daemon/stable/profile_index.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/store/store.h"

/* A profile's key is odd. */
#define RECORD_KEY 2
#define HEADING "iol-labels 1\n"
#define MOST_LABELS 256

static struct profile_label labels[MOST_LABELS];
static uint32_t label_count;
static bool is_asked_for, is_loaded;

static void put(const struct profile_label *label)
{
    uint32_t leaving = 0;
    while (leaving < label_count && labels[leaving].command != label->command)
        leaving++;
    leaving %= MOST_LABELS;
    if (leaving < label_count)
        memmove(labels + leaving, labels + leaving + 1, (--label_count - leaving) * sizeof *labels);
    labels[label_count++] = *label;
}

static void save(void)
{
    static char text[sizeof HEADING + (size_t)MOST_LABELS * LABEL_TEXT];
    char *end = stpcpy(text, HEADING);
    for (uint32_t i = 0; i < label_count; i++) {
        label_format(&labels[i], end);
        end = stpcpy(end + strlen(end), "\n");
    }
    store_save_record(RECORD_KEY, text, end - text);
}

static void loaded(void *context, char *bytes, size_t length)
{
    (void)context, (void)length;
    static struct profile_label newer[MOST_LABELS];
    uint32_t newer_count = label_count;
    memcpy(newer, labels, label_count * sizeof *labels);
    label_count = 0;
    struct profile_label label;
    const char *line = bytes && !strncmp(bytes, HEADING, strlen(HEADING)) ? bytes + strlen(HEADING) : "";
    while ((line = label_parse(&label, line)) && *line++ == '\n')
        put(&label);
    for (uint32_t i = 0; i < newer_count; i++)
        put(&newer[i]);
    free(bytes);
    is_loaded = true;
    if (newer_count)
        save();
}

void profile_index_load(void)
{
    if (!is_asked_for)
        is_asked_for = store_load_record(RECORD_KEY, loaded, NULL);
}

static bool is_news(const struct profile_label *label)
{
    const struct profile_label *latest = &labels[label_count ? label_count - 1 : 0];
    return latest->command != label->command ||
           memcmp(latest->landmarks, label->landmarks, sizeof label->landmarks) != 0;
}

void profile_index_add(const struct profile_label *label)
{
    profile_index_load();
    if (!is_news(label))
        return;
    put(label);
    if (is_loaded)
        save();
}

const struct profile_label *profile_index_labels(uint32_t *count)
{
    *count = label_count;
    return labels;
}
