/* Conditional and range requests, as in sections 13 and 14 of RFC 9110. */
#ifndef HTTPD_CONDITIONS_H
#define HTTPD_CONDITIONS_H

#include <time.h>

#include "workloads/httpd/request.h"

#define DATE_BYTES 40
#define TAG_BYTES 56

struct version {
    const char *tag; /* with its quotes */
    time_t modified;
    uint64_t size;
};

struct range {
    uint64_t offset, length;
};

/* Returns 200 or 206 with the range to send, or 304, 412 or 416. A request for several ranges gets the whole. */
int conditions_judge(const struct request *request, const struct version *version, struct range *range);

void date_format(time_t time, char text[DATE_BYTES]);

#endif
