/* Prints lines of made-up words without end, always the same ones. Short words are the common ones, as in prose. */
#include <stdio.h>

#include "t/tap.h"

#define VOCABULARY 30000

static char *append_word(char *end, uint64_t rank)
{
    static const char consonants[] = "tnshrdlcmwfgpbvk", vowels[] = "eaoiu";
    do {
        *end++ = consonants[rank % 16];
        *end++ = vowels[rank / 16 % 5];
        rank /= 80;
    } while (rank);
    return end;
}

int main(void)
{
    for (uint64_t seed = 1;;) {
        char line[128], *end = line;
        for (const char *enough = line + 17 + random_below(&seed, 80); end < enough; *end++ = ' ')
            end = append_word(end, random_below(&seed, 1 + random_below(&seed, 1 + random_below(&seed, VOCABULARY))));
        end[-1] = '\n';
        if (fwrite(line, end - line, 1, stdout) != 1)
            return 1;
    }
}
