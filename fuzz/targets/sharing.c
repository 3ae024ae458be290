/* What comes from a shared directory and a job's environment: labels, the variables, and profiles as they are followed.
 */
#include <stdlib.h>
#include <string.h>

#include "common/sharing.h"
#include "daemon/stable/follower.h"
#include "daemon/stable/profile_label.h"
#include "fuzz/fuzz.h"

static void parse_label(char *text, size_t size)
{
    (void)size;
    struct profile_label label, again;
    char written[LABEL_TEXT];
    const char *rest = label_parse(&label, text);
    if (!rest)
        return;
    label_format(&label, written);
    REQUIRE(!strchr(written, '/') && rest == text + strlen(written) && !strncmp(written, text, strlen(written)));
    REQUIRE(label_parse(&again, written) && !memcmp(&label, &again, sizeof label));
}

static void read_variables(char *text, size_t size)
{
    char *environment[5] = {0}, message[SHARING_TEXT];
    struct sharing sharing, sent;
    for (size_t at = 0, count = 0; at < size && count < 4; at += strlen(text + at) + 1)
        environment[count++] = text + at;
    const char *problem = sharing_read(&sharing, environment, "/cwd");
    REQUIRE(!*sharing.directory || (!problem && *sharing.directory == '/' && sharing.limit));
    sharing_format(&sharing, message);
    sharing_parse(&sent, message);
    REQUIRE(!strcmp(sent.directory, sharing.directory) && sent.limit == sharing.limit &&
            sent.is_invited == sharing.is_invited);
    sharing_parse(&sent, text);
    REQUIRE(!*sent.directory || *sent.directory == '/');
}

static size_t count_and_free(struct path_list paths)
{
    size_t count = 0;
    for (size_t position = 0; path_list_next(&paths, &position, &(unsigned){0});)
        count++;
    path_list_free(&paths);
    return count;
}

/* The job uses or misses the profile's own paths, by the low bit of what is wanted. None may be given twice. */
static void follow(char *text, size_t size)
{
    struct path_list paths = {.bytes = text, .length = size}, copy = {0};
    size_t steps = 0, given = 0;
    unsigned wants;
    const char *path;
    for (size_t position = 0; (path = path_list_next(&paths, &position, &wants)); steps++)
        REQUIRE(path_list_add(&copy, wants, path));
    struct profile_label label = label_make((uint64_t[]){1, 3}, &copy), parsed;
    char written[LABEL_TEXT];
    label_format(&label, written);
    REQUIRE(label_parse(&parsed, written) && !memcmp(&label, &parsed, sizeof label));

    struct follower *follower = follower_new(copy, size % 2);
    for (size_t position = 0; (path = path_list_next(&paths, &position, &wants));) {
        if (wants % 2)
            follower_used(follower, path);
        else
            REQUIRE(follower_missed(follower, path));
        given += count_and_free(follower_take(follower));
    }
    REQUIRE(given <= steps);
    if (follower)
        follower_free(follower);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const parsers[])(char *text, size_t size) = {parse_label, read_variables, follow};
    struct input input = {data, size};
    unsigned kind = input_below(&input, sizeof parsers / sizeof *parsers);
    char *text = calloc(input.size + 1, 1);
    parsers[kind](text, input_bytes(&input, text, input.size));
    free(text);
    return 0;
}
