#include "libiol/meter/sample.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>

#include "protocol/sys.h"

/* Interrupts alone take less. */
#define LEAST_ABSENCE_NS 50000

int64_t iol_cpu_ns(clockid_t clock)
{
    struct timespec time = {0};
    IOL_SYS(clock_gettime, clock, &time);
    return iol_nanoseconds(time);
}

/* The second number of the line. 0 where the kernel keeps none. */
static int64_t queued_ns(void)
{
    char line[72] = "";
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/thread-self/schedstat", O_RDONLY | O_CLOEXEC);
    if (fd >= 0)
        IOL_SYS(read, fd, line, sizeof line - 1);
    iol_close(fd);
    int64_t ns = 0;
    for (const char *digit = strchr(line, ' '); digit && *++digit >= '0' && *digit <= '9';)
        ns = 10 * ns + (*digit - '0');
    return ns;
}

static void add_absences(struct iol_thread_sample *sample)
{
    struct rusage usage = {0};
    IOL_SYS(getrusage, RUSAGE_THREAD, &usage);
    sample->sleeps = usage.ru_nvcsw;
    sample->major_faults = usage.ru_majflt;
    sample->minor_faults = usage.ru_minflt;
    sample->queued_ns = queued_ns();
}

struct iol_thread_sample iol_sample_thread(int64_t now)
{
    struct iol_thread_sample sample = {.at = now, .cpu_ns = iol_cpu_ns(CLOCK_THREAD_CPUTIME_ID)};
    add_absences(&sample);
    return sample;
}

static int64_t rise(int64_t from, int64_t to)
{
    return to > from ? to - from : 0;
}

struct iol_thread_sample iol_sample_again(struct iol_thread_sample *sample, int64_t now)
{
    struct iol_thread_sample old = *sample;
    sample->at = now;
    sample->cpu_ns = iol_cpu_ns(CLOCK_THREAD_CPUTIME_ID);
    if ((now - old.at) - (sample->cpu_ns - old.cpu_ns) >= LEAST_ABSENCE_NS)
        add_absences(sample);
    return (struct iol_thread_sample){rise(old.at, now),
                                      rise(old.cpu_ns, sample->cpu_ns),
                                      rise(old.queued_ns, sample->queued_ns),
                                      rise(old.sleeps, sample->sleeps),
                                      rise(old.major_faults, sample->major_faults),
                                      rise(old.minor_faults, sample->minor_faults)};
}
