/* Owns the packs of shared directories that are open. Each is opened once, and closed when its last job has ended. */
#ifndef DAEMON_PACK_SHARED_PACKS_H
#define DAEMON_PACK_SHARED_PACKS_H

/* From then on, jobs find profiles and copies in their shared directories, and leave their own there. */
void shared_packs_start(void);

#endif
