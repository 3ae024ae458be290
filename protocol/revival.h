/*
 * A process with stable trees that finds no daemon starts one: the last was killed, or left while the shell was idle,
 * or the job has come to a new machine. These files in the runtime directory say whether to, and how.
 */
#ifndef PROTOCOL_REVIVAL_H
#define PROTOCOL_REVIVAL_H

/* The daemon is PREFIX/bin/iold. Without the first variable, or with the second set to 0, no program starts one. */
#define IOL_PREFIX_VARIABLE "IOL_PREFIX"
#define IOL_AUTOSTART_VARIABLE "IOL_AUTOSTART"

#define IOL_REVIVE_OPTION "--revive"

/* The options of a daemon that runs or was killed, which its successor takes over. */
#define IOL_OPTIONS_NAME "iold.options"

/* The ids, as uint64_t, of the jobs that `iol daemon stop` took the daemon from. They start no other. */
#define IOL_STOPPED_NAME "iold.stopped"

/* Its mtime is that of the last attempt. If it is empty, none was made. */
#define IOL_ATTEMPT_NAME "iold.attempt"

#endif
