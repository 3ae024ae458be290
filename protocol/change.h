/* What a process tells the daemon of its own call, in IOL_OP_CHANGED. The text is the name's canonical path, or "". */
#ifndef PROTOCOL_CHANGE_H
#define PROTOCOL_CHANGE_H

enum iol_change {
    IOL_CHANGE_MADE = 1 << 0,      /* the name is new, or means another file */
    IOL_CHANGE_CLAIMED = 1 << 1,   /* it is open, and is new unless it was there */
    IOL_CHANGE_DROPPED = 1 << 2,   /* it was removed or renamed away */
    IOL_CHANGE_WRITABLE = 1 << 3,  /* the file is open for writing */
    IOL_CHANGE_TRUNCATED = 1 << 4, /* or extended */
    IOL_CHANGE_ALTERED = 1 << 5,   /* its attributes */
    IOL_CHANGE_LINKED = 1 << 6,    /* it is one of the two names of a new hard link */
    IOL_CHANGE_LOCKED = 1 << 7,
    IOL_CHANGE_EXCLUSIVE = 1 << 8, /* with LOCKED */
    IOL_CHANGE_ABSENT = 1 << 9,    /* the call found no such name */
    IOL_CHANGE_TAKEN = 1 << 10     /* it could not make the name, which is there */
};

#endif
