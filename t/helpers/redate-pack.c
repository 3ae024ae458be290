/* redate-pack SECONDS <PACK >PACK: the pack as a clock that is so far ahead would have dated it. */
#include <stdlib.h>

#include "daemon/pack/archive.h"

int main(int argc, char **argv)
{
    struct archive from = {.file = stdin}, to = {.file = stdout};
    struct catalog old = {0}, new = {0};
    if (argc != 2 || !archive_read_catalog(&from, &old))
        return EXIT_FAILURE;
    FILE *text = open_memstream(&new.bytes, &new.length);
    catalog_put_heading(text, old.made_ns + strtoll(argv[1], NULL, 10) * 1000000000, old.credentials);
    for (uint32_t number = 0; number < old.name_count; number++)
        catalog_put_name(text, &old.names[number]);
    if (fclose(text) || !archive_write_catalog(&to, &new))
        return EXIT_FAILURE;
    for (int byte; (byte = getchar()) != EOF;)
        putchar(byte);
    return EXIT_SUCCESS;
}
