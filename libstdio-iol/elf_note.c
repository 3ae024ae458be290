/* Marks a static program as relinked, so that `iol run` does not call it unaccelerated; see cli/run/preload_check.c. */
#include <elf.h>

#define OWNER "IO-Lite"
#define NOTE_RELINKED 1

__attribute__((used, section(".note.io-lite"), aligned(4))) static const struct {
    Elf64_Nhdr header;
    char owner[sizeof OWNER];
} note = {{.n_namesz = sizeof OWNER, .n_type = NOTE_RELINKED}, OWNER};
