#ifndef SHIM_RAW_CALLS_H
#define SHIM_RAW_CALLS_H

#include <link.h>
#include <stdbool.h>

/* Whether the program is written in Rust and its code seems to hold a system call instruction. Takes no lock. */
bool shim_is_rust_with_raw_calls(const struct dl_phdr_info *program);

#endif
