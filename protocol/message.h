/*
 * Messages. The daemon's directory holds two sockets:
 *
 *   control   sequenced packets, a request and its reply: a client's hello, and all that `iol` asks
 *   notes     datagrams from attached clients, answered through the client's page if they carry a ticket
 *
 * A file travels as an O_PATH descriptor, which holds none of the sender's locks and can be closed without dropping
 * them. The daemon opens it for itself, under the kernel's permission check. A remote file does not travel: see
 * protocol/remote.h.
 */
#ifndef PROTOCOL_MESSAGE_H
#define PROTOCOL_MESSAGE_H

#include "protocol/layout.h"

#define IOL_MAGIC 0x4c4f492eU
#define IOL_MAX_TEXT 8192
#define IOL_MAX_CLIENTS 4096
#define IOL_MESSAGE_FDS 2
#define IOL_MOST_DEMANDED 16 /* blocks that one fetch waits for */

enum iol_op {
    /* On the control socket. */
    IOL_OP_HELLO = 1, /* the client's page, `stable`; text: IOL_JOB. Reply: the shared memory, and `welcome` */
    IOL_OP_STATUS,    /* reply: a memfd of JSON */
    IOL_OP_LIST,      /* reply: a memfd of JSON */
    IOL_OP_STOP,
    IOL_OP_WARM,  /* a file and `range`, or `fetch`. Reply when it is in: `range.count` blocks are resident */
    IOL_OP_EVICT, /* a file */
    IOL_OP_HOLD,  /* keeps a daemon from leaving as idle while the connection lasts */

    /* On the control socket, for stable trees. Each has `stable`; a question's text is a path, a 0, and the trees. */
    IOL_OP_NAMES = 16,   /* reply: the table of names, and the daemon's inotify descriptor if there is no doorbell */
    IOL_OP_STABLE_JOB,   /* text: IOL_JOB, a 0, and the trees. Starts to prefetch what `stable.profiles` used before */
    IOL_OP_RESOLVE,      /* a question. Reply, once the table can answer it: `resolved`; text: iol_copy_paths */
    IOL_OP_LET_GO,       /* a question. Reply: once the daemon does not have that file open, nor will soon */
    IOL_OP_REFRESH,      /* a question. Reply: once all that is known under the path has been checked again */
    IOL_OP_STORED,       /* text: a path. Reply: a memfd of JSON, with the copies under it */
    IOL_OP_UNSTORE,      /* text: a path. Removes the copies under it, and has its names checked again */
    IOL_OP_PACK,         /* a file to write; text: the trees, and a 0 before each path. Reply: `packed` */
    IOL_OP_UNPACK,       /* a file or a pipe to read. Reply: `packed` */
    IOL_OP_WARM_TREE,    /* a question. Reply: `range.count` files under the path are not stored; text: the first */
    IOL_OP_LOADED,       /* see protocol/loaded.h */
    IOL_OP_WRITTEN_BACK, /* a staged file, and text: a struct iol_wb_written */

    /* On the datagram socket. */
    IOL_OP_FETCH = 32,         /* `fetch`, with the file if the daemon may lack it */
    IOL_OP_DRAIN,              /* asks the daemon to catch up with the doorbell and the client's ring */
    IOL_OP_WRITTEN,            /* a file that was just written and closed */
    IOL_OP_SHARE,              /* a file and `share` */
    IOL_OP_WRITE_BEHIND_BEGIN, /* a file and a journal for it */
    IOL_OP_WRITE_BEHIND_FLUSH, /* `identity`: writes out the file's journal, and ends it */
    IOL_OP_CHANGED,            /* `change`; see protocol/change.h */

    /* On either; see protocol/remote.h. */
    IOL_OP_OFFER_REMOTE = 44, /* `remote`. Reply: `fetch.seq` */
    IOL_OP_DONATE,            /* a pipe, and `fetch` for the blocks in it. Reply: `range.count` blocks were taken */

    /* On the datagram socket; see protocol/stored.h. All but the first have `stored`. */
    IOL_OP_OFFER_STORED = 48, /* `remote`; text: struct iol_stored_offer */
    IOL_OP_CHECK_PAGES,       /* answered when the range's stored pages have been checked */
    IOL_OP_PAGES_READ,        /* text: ranges. With a pipe that holds them, or else the daemon fetches them */
    IOL_OP_MAPPED,            /* the range is mapped at the address, and the daemon is to see what is touched */
    IOL_OP_UNMAPPING,         /* answered after a last look at that mapping, or with no address, at all */
    IOL_OP_PAGES_EXPECTED,    /* the range will be read soon, and the daemon fetches it meanwhile */

    IOL_OP_MANAGERS = 64, /* those of protocol/managers.h start here */
    IOL_OPS = 96
};

struct iol_message {
    /* These four keep their places in every version, so that any two versions can refuse each other. */
    uint32_t magic;
    uint16_t protocol, op;
    int32_t error; /* in a reply, an errno value; the text then says what went wrong */

    uint32_t ticket;
    uint64_t client; /* from `welcome` */
    union {
        struct {
            uint64_t client, instance, map_bytes;
            int64_t job_began_ns;
            uint32_t pin_limit;
            uint32_t traced; /* nonzero if no reference may be lost */
        } welcome;
        struct {
            uint32_t first, count;
        } range;
        struct {
            uint64_t seq; /* names the file when no descriptor comes along */
            uint32_t first, count;
            uint32_t ahead; /* blocks to read after those, on speculation */
            uint32_t in_page_cache;
        } fetch;
        struct {
            uint64_t generation;
            uint32_t buffer, block;
        } share;
        struct {
            uint64_t device, inode;
        } identity;
        struct {
            uint64_t device, inode; /* 0 unless the change bears on the file under all its names */
            int64_t began_ns;       /* of the call */
            uint32_t links, what;   /* of enum iol_change */
        } change;
        struct {
            uint64_t job;     /* the id from IOL_STABLE_JOB, or 0 */
            int64_t began_ns; /* of the sender, and of its job if that is new */
            uint64_t view;    /* iol_stable_view */
            union {
                uint32_t wants;
                uint64_t profiles[2]; /* hashes of the command, and of its program alone */
            };
        } stable;
        struct {
            uint32_t outcome, flags;
            uint64_t device, inode, size;
            int64_t mtime_ns, ctime_ns;
        } resolved;
        struct {
            uint64_t bytes;
            uint32_t names, copies;
            uint32_t left_out;    /* copies that were racy, or on unpacking found no room */
            uint32_t from_future; /* nonzero if the pack's date is too late to be true */
        } packed;
        struct {
            uint64_t device, inode, size;
            int64_t ctime_ns;
            uint32_t tag;
            int32_t fd; /* in the sender */
        } remote;
        struct {
            uint64_t seq, start, end, address;
        } stored;
        uint64_t words[6];
    };
};

/* A message as received. */
struct iol_packet {
    struct iol_message message;
    char text[IOL_MAX_TEXT + 1]; /* terminated */
    size_t text_length;
    int fds[IOL_MESSAGE_FDS]; /* -1 where there is none */
    int uid;                  /* of the sender if the socket has SO_PASSCRED, else -1 */
};

/* What goes with a message. Zero is nothing. */
struct iol_payload {
    const void *text;
    size_t text_length;
    int fd_count;
    int fds[IOL_MESSAGE_FDS];
};

/* All of these return a negative errno value on failure, leave errno alone, and never block. */

/* Connects to one of the sockets in `directory`, whose path may be longer than a socket address. */
int iol_connect(const char *directory, const char *name, int type);
int iol_bind(const char *directory, const char *name, int type);
int iol_send(int socket, struct iol_message message, const struct iol_payload *payload);

/* -EPIPE at end of file, -EPROTONOSUPPORT from another version, -EBADMSG for nonsense. */
int iol_receive(int socket, struct iol_packet *packet);
void iol_packet_close(struct iol_packet *packet);

/* The same for a small stack: any text is dropped. */
int iol_receive_brief(int socket, struct iol_message *message, int fds[IOL_MESSAGE_FDS]);

/* And for a reply whose text is cut to fit `size`, with its terminator. */
int iol_receive_text(int socket, struct iol_message *message, int fds[IOL_MESSAGE_FDS], char *text, size_t size);

/* The process at the other end, or -EPERM if it belongs to another user. 0 if it is in another pid namespace. */
int iol_peer(int socket);

/* The O_PATH descriptor to send for `fd`. */
int iol_handle_of(int fd);

/* Opens a new description of the file behind a descriptor. */
int iol_reopen(int fd, int flags);

#endif
