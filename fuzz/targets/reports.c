/* Saved results: each input is read as a JSON report and as a stats file, and whatever is accepted is shown and saved.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/report/job.h"
#include "common/fail.h"
#include "fuzz/fuzz.h"
#include "fuzz/refusal.h"

static const char *directory, *given, *saved;
static struct usage saved_total;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    directory = fuzz_path("stats");
    given = fuzz_path("stats/input");
    saved = fuzz_path("saved.json");
    return mkdir(directory, 0700);
}

static char *written_by(job_writer *writer, const struct job_report *job)
{
    char *text;
    size_t length;
    FILE *out = or_fail(open_memstream(&text, &length));
    writer(out, job);
    fclose(out);
    return text;
}

static void show_and_save(struct job_report *job)
{
    char *text = written_by(job_write_text, job), *html = written_by(job_write_html, job),
         *json = written_by(job_write_json, job);
    REQUIRE(fuzz_is_plain_text(text));
    REQUIRE(!strcasestr(html, "<script"));
    fuzz_store(saved, json, strlen(json));
    saved_total = job->total;
    free(text);
    free(written_by(job_write_trace_events, job));
    free(html);
    free(json);
    job_free(job);
}

static void merge_twice(const char *path)
{
    struct job_report job = job_new();
    job_merge_json(&job, path);
    job_merge_json(&job, path);
    show_and_save(&job);
}

static void add_up_stats(const char *path)
{
    struct job_report job = job_new();
    job.command = or_fail(strdup("command"));
    job.seconds = 1;
    job_read_stats(&job, path);
    job_advise(&job);
    show_and_save(&job);
}

static void read_back(const char *path)
{
    struct job_report job = job_new();
    job_merge_json(&job, path);
    REQUIRE(job.total.read_bytes == saved_total.read_bytes || saved_total.read_bytes > INT64_MAX);
    job_free(&job);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_store(given, data, size);
    struct input input = {data, size};
    if (input_number(&input, sizeof(uint32_t)) == IOL_JOB_STATS_MAGIC)
        REQUIRE(fuzz_accepts(add_up_stats, directory) && fuzz_accepts(read_back, saved));
    else if (fuzz_accepts(merge_twice, given))
        REQUIRE(fuzz_accepts(read_back, saved));
    return 0;
}
