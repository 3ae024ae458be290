/* Gives the daemon's store the files that have been pushed, once the job has ended. */
#ifndef CLI_WRITEBACK_KEEP_H
#define CLI_WRITEBACK_KEEP_H

/* Under the lock, which it gives up meanwhile. No request may come any more. */
void keep_pushed_files(void);

#endif
