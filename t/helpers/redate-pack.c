/* redate-pack SECONDS <PACK >FILE: the pack as a clock that is so far ahead would have dated it, without its profiles.
 */
#include <stdlib.h>

#include "daemon/pack/archive.h"

struct old_pack {
    struct archive archive;
    struct catalog catalog;
    uint32_t next_frame;
};

static bool read_frame(void *context, const struct packed_frame *new_frame, char *bytes)
{
    (void)new_frame;
    struct old_pack *old = context;
    const struct packed_frame *frame = &old->catalog.frames[old->next_frame++];
    char *compressed = tar_take_bytes(&old->archive, frame->compressed_length);
    bool expanded = compressed && archive_expand_frame(frame, compressed, bytes);
    free(compressed);
    return expanded;
}

int main(int argc, char **argv)
{
    static struct old_pack old;
    static struct catalog new;
    old.archive.file = stdin;
    if (argc != 2 || !archive_read_catalog(&old.archive, &old.catalog))
        return EXIT_FAILURE;
    FILE *text = open_memstream(&new.bytes, &new.length);
    catalog_put_heading(text, old.catalog.made_ns + strtoll(argv[1], NULL, 10) * 1000000000, old.catalog.credentials);
    for (uint32_t number = 0; number < old.catalog.name_count; number++)
        catalog_put_name(text, &old.catalog.names[number]);
    for (uint32_t i = 0; i < old.catalog.frame_count; i++)
        for (uint32_t piece = 0; piece < old.catalog.frames[i].piece_count; piece++)
            catalog_put_piece(text, &old.catalog.pieces[old.catalog.frames[i].first_piece + piece], !piece);
    if (fclose(text) || catalog_parse(&new))
        return EXIT_FAILURE;
    return archive_write(&(struct archive){.file = stdout}, &new, read_frame, &old) ? EXIT_SUCCESS : EXIT_FAILURE;
}
