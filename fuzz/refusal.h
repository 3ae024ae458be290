/* The tools refuse bad input by exiting. Here `fail` comes back instead, and what the parser held is released. */
#ifndef FUZZ_REFUSAL_H
#define FUZZ_REFUSAL_H

#include <stdbool.h>

/* False if `parse` was refused. If it returns, it must have freed all that it allocated. */
bool fuzz_accepts(void (*parse)(const char *path), const char *path);

/* Valid UTF-8 with nothing that would steer a terminal, apart from line ends. */
bool fuzz_is_plain_text(char *text);

#endif
