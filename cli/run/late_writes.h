/* Around a job that writes behind. Its processes may end with writes unmade, or too early to hear of an error. */
#ifndef CLI_RUN_LATE_WRITES_H
#define CLI_RUN_LATE_WRITES_H

/* The daemon's count of errors so far, or -1 if it cannot be asked. */
long late_writes_begin(int connection);

/* Has the daemon finish the writes of processes that have ended, and complains if any write failed meanwhile. */
void late_writes_end(int connection, long errors_before);

#endif
