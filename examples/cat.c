/* cat [FILE]...: never looks at the bytes. Into a channel, it does not copy them either. */
#include "stream.h"

static void pass_on(const char *path, struct stream *output, struct iol_agg *agg)
{
    struct stream input = stream_input(path);
    while (stream_get(&input, agg, output))
        stream_put(output, agg);
    stream_close_input(&input);
}

int main(int argc, char **argv)
{
    struct stream output = stream_output();
    struct iol_agg *agg = new_agg();
    if (argc < 2)
        pass_on(NULL, &output, agg);
    for (int index = 1; index < argc; index++)
        pass_on(argv[index], &output, agg);
    iol_agg_free(agg);
    stream_close_output(&output);
    return 0;
}
