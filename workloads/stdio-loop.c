/*
 * stdio-loop LOOP PATH [BUFFERING]: one stdio loop, with a digest of what it read. BUFFERING is "mmap" for glibc's
 * "rm" streams, or "64k" for a larger setvbuf.
 */
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define RANDOM_READS 500000
#define RECORDS_WRITTEN 2000000

static const char *buffering = "";

static FILE *open_stream(const char *path, const char *mode)
{
    static char large_buffer[64 << 10];
    FILE *stream = fopen(path, strcmp(buffering, "mmap") == 0 ? "rm" : mode);
    if (!stream)
        err(1, "%s", path);
    if (strcmp(buffering, "64k") == 0)
        setvbuf(stream, large_buffer, _IOFBF, sizeof large_buffer);
    return stream;
}

static uint64_t with_fgets(FILE *stream)
{
    char line[4096];
    uint64_t digest = 0;
    while (fgets(line, sizeof line, stream))
        digest += (unsigned char)line[0];
    return digest;
}

static uint64_t with_getline(FILE *stream)
{
    char *line = NULL;
    size_t capacity = 0;
    uint64_t digest = 0;
    for (ssize_t length; (length = getline(&line, &capacity, stream)) > 0;)
        digest += length + (unsigned char)line[0];
    free(line);
    return digest;
}

static uint64_t with_fread(FILE *stream)
{
    static unsigned char block[4096];
    uint64_t digest = 0;
    for (size_t length; (length = fread(block, 1, sizeof block, stream)) > 0;)
        digest += block[0] + block[length - 1];
    return digest;
}

static uint64_t with_fseek(FILE *stream)
{
    unsigned char record[100];
    struct stat status;
    if (fstat(fileno(stream), &status) || status.st_size <= (off_t)sizeof record)
        errx(1, "the file is too short");
    uint64_t digest = 0, seed = 1;
    for (int i = 0; i < RANDOM_READS; i++) {
        seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
        if (fseek(stream, (long)((seed >> 16) % (status.st_size - sizeof record)), SEEK_SET) ||
            fread(record, sizeof record, 1, stream) != 1)
            err(1, "reading a record");
        digest += record[0] + record[sizeof record - 1];
    }
    return digest;
}

static uint64_t with_getc(FILE *stream)
{
    uint64_t digest = 0;
    for (int byte; (byte = getc(stream)) != EOF;)
        digest += byte;
    return digest;
}

static uint64_t with_fprintf(FILE *stream)
{
    for (int i = 0; i < RECORDS_WRITTEN; i++)
        fprintf(stream, "record %d of %s\n", i, "many");
    return ftell(stream);
}

static uint64_t with_fwrite(FILE *stream)
{
    static const char record[64] = "a record";
    for (int i = 0; i < RECORDS_WRITTEN; i++)
        fwrite(record, sizeof record, 1, stream);
    return ftell(stream);
}

/* The stream lists the files to read. */
static uint64_t with_fopen(FILE *list)
{
    char path[4096];
    uint64_t digest = 0;
    while (fgets(path, sizeof path, list)) {
        path[strcspn(path, "\n")] = '\0';
        FILE *stream = open_stream(path, "r");
        digest += with_fgets(stream);
        fclose(stream);
    }
    return digest;
}

static const struct {
    const char *name, *mode;
    uint64_t (*run)(FILE *);
} loops[] = {
    {"fgets", "r", with_fgets},   {"getline", "r", with_getline}, {"fread", "r", with_fread},
    {"fseek", "r", with_fseek},   {"getc", "r", with_getc},       {"fprintf", "w", with_fprintf},
    {"fwrite", "w", with_fwrite}, {"fopen", "r", with_fopen},
};

int main(int argc, char **argv)
{
    if (argc > 3)
        buffering = argv[3];
    for (size_t i = 0; argc >= 3 && i < sizeof loops / sizeof *loops; i++) {
        if (strcmp(argv[1], loops[i].name) != 0)
            continue;
        FILE *stream = open_stream(argv[2], loops[i].mode);
        uint64_t digest = loops[i].run(stream);
        if (ferror(stream) || fclose(stream))
            err(1, "%s", argv[2]);
        printf("%llu\n", (unsigned long long)digest);
        return 0;
    }
    errx(2, "usage: stdio-loop fgets|getline|fread|fseek|getc|fprintf|fwrite|fopen PATH [mmap|64k]");
}
