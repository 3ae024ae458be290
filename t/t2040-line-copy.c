/* Each line copier, for every short length and limit, with unmapped memory just past what it may touch. */
#include <sys/mman.h>

#include "libstdio-iol/line.c" /* NOLINT(bugprone-suspicious-include): the copiers are static */
#include "protocol/processor.h"
#include "t/tap.h"

#define PAGE iol_page_size()
#define LONGEST 300

static char *end_of_guarded_page(void)
{
    char *pages = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(pages + PAGE, PAGE, PROT_NONE);
    return pages + PAGE;
}

/* A length of 0 means that there is no delimiter. */
static bool copies(iol_line_copier *copier, char *from, char *to, size_t limit, size_t length, int delimiter)
{
    for (size_t i = 0; i < limit; i++)
        from[i] = (char)(length && i + 1 >= length && (i + 1 - length) % 3 == 0 ? delimiter : 'a' + (int)(i % 26));
    memset(to - 1, '#', length + 2);
    return copier(to, from, limit, delimiter) == length && to[-1] == '#' && memcmp(to, from, length) == 0 &&
           to[length] == (length ? '\0' : '#');
}

static bool always_right(iol_line_copier *copier)
{
    static const int delimiters[] = {'\n', 0, 0xff};
    char *from_end = end_of_guarded_page(), *to_end = end_of_guarded_page();
    for (size_t limit = 0; limit <= LONGEST; limit++)
        for (size_t length = 0; length <= limit; length++)
            for (int i = 0; i < 3; i++)
                if (!copies(copier, from_end - limit, to_end - length - 1, limit, length, delimiters[i]))
                    return false;
    return true;
}

int main(void)
{
    ok(always_right(copy_line_baseline), "SSE2 or NEON");
#ifdef __x86_64__
    if (has_fast_avx512())
        ok(always_right(copy_line_avx512), "AVX-512");
    else
        ok(true, "AVX-512 # SKIP this processor lacks it");
#endif
    return done_testing();
}
