/* The messages about managers, policies and traces. Their numbers lie in `words` of struct iol_message. */
#ifndef PROTOCOL_MANAGERS_H
#define PROTOCOL_MANAGERS_H

#include "protocol/message.h"

/* On the control socket. */
#define IOL_OP_RULES (IOL_OP_MANAGERS + 0)       /* text: the rules file, to be read again. Reply: a memfd of JSON */
#define IOL_OP_PIN (IOL_OP_MANAGERS + 1)         /* a file; 1 to pin it, 0 to unpin it */
#define IOL_OP_PLAN (IOL_OP_MANAGERS + 2)        /* text: a manager; a memfd of files, then steps; their two counts */
#define IOL_OP_ABDICATE (IOL_OP_MANAGERS + 3)    /* text: a manager */
#define IOL_OP_TRACE_BEGIN (IOL_OP_MANAGERS + 4) /* a file to write, and a pipe whose end ends it; the trace's id */
#define IOL_OP_TRACE_END (IOL_OP_MANAGERS + 5)   /* the id. Reply: how many references there were */

/* A program's own manager, on the control socket. */
#define IOL_OP_PROGRAM (IOL_OP_MANAGERS + 6) /* `client`; text: a name; its line; 1 for upcalls. Reply: its id */
#define IOL_OP_CLAIM (IOL_OP_MANAGERS + 7)   /* a file; the program's id. Reply: the file's number */
#define IOL_OP_RELEASE (IOL_OP_MANAGERS + 8) /* the program's id and a file's number */

/* On a program's line, a socket of its own. Nothing waits on it. */
#define IOL_OP_UPCALL (IOL_OP_MANAGERS + 9)   /* the candidate's file and block, and how many victims are wanted */
#define IOL_OP_VICTIMS (IOL_OP_MANAGERS + 10) /* text: struct iol_wire_victim[]; 1 if it answers the upcall */

/* On the datagram socket: a file; posix_fadvise's advice, the first block and the count. */
#define IOL_OP_ADVISE (IOL_OP_MANAGERS + 11)

#define IOL_MAX_MANAGER_NAME 64

struct iol_wire_file {
    uint64_t device, inode;
};

struct iol_wire_victim {
    uint32_t file, block;
};

#define IOL_VICTIMS_AT_ONCE (IOL_MAX_TEXT / sizeof(struct iol_wire_victim))

#endif
