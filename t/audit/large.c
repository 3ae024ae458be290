/* Makes a library or a program large, with the file `bulk` as constants and again as variables. */
#include <stdio.h>
#include <stdlib.h>

#define MIB (1 << 20)

__asm__(".pushsection .rodata\n constants: .incbin \"bulk\"\n .popsection\n"
        ".pushsection .data\n variables: .incbin \"bulk\"\n .popsection");

extern const unsigned char constants[] __attribute__((visibility("hidden")));
extern unsigned char variables[] __attribute__((visibility("hidden")));

/* Uses the MiB of each that USED_MIB names. */
__attribute__((constructor)) static void use_a_part(void)
{
    const char *used = getenv("USED_MIB");
    size_t start = used ? strtoul(used, NULL, 10) * MIB : 0;
    unsigned long sum = 0;
    for (size_t i = start; i < start + MIB; i++)
        sum = sum * 31 + constants[i] + variables[i]++;
    printf("sum %lu\n", sum);
}
