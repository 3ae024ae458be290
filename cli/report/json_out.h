/*
 * Writing JSON piece by piece. A tree of values for each file would take longer than a report may add to a job, and
 * for 100,000 files far more memory than their counts.
 */
#ifndef CLI_REPORT_JSON_OUT_H
#define CLI_REPORT_JSON_OUT_H

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>

/* Takes the value. */
void json_out_value(FILE *out, json_t *value);

void json_out_text(FILE *out, const char *text);

/* A count of units, of which 10 to the power of `places` make one. */
void json_out_decimal(FILE *out, uint64_t units, int places);

/* The same into memory, unterminated. Returns the end. */
#define JSON_LONGEST_NUMBER 24
char *json_put_decimal(char *to, uint64_t units, int places);

#endif
