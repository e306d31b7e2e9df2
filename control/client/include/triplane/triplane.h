/* libtriplane: SPX, ADSP and VINES for apps, over rings shared with the Triplane daemon.
 *
 * A function that returns int gives a count or TP_OK, or a negative TP_E_ code. A struct whose first field is `size`
 * may grow in later releases: zero it and set `size` to its sizeof. Zero in any field means the default, and a null
 * pointer to options means all defaults. One thread at a time may use a tp_app; give each thread its own. After a fork,
 * the first process to use a tp_app keeps it, and the other gets TP_E_FORKED. */
#ifndef TRIPLANE_TRIPLANE_H
#define TRIPLANE_TRIPLANE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TP_API __attribute__((visibility("default")))

enum tp_error {
  TP_OK = 0,
  TP_E_AGAIN = -1,
  TP_E_INVALID = -2,
  TP_E_BAD_ADDRESS = -3,
  TP_E_BAD_HANDLE = -4,
  TP_E_UNSUPPORTED = -5,
  TP_E_TOO_BIG = -6,
  TP_E_IN_USE = -7,
  TP_E_LIMIT = -8,
  TP_E_NO_DAEMON = -9,
  TP_E_DAEMON_GONE = -10,
  TP_E_PERMISSION = -11,
  TP_E_VERSION = -12,
  TP_E_NETWORK_DOWN = -13,
  TP_E_UNREACHABLE = -14,
  TP_E_NOT_FOUND = -15,
  TP_E_TIMED_OUT = -16,
  TP_E_REFUSED = -17,
  TP_E_PEER_CLOSED = -18,
  TP_E_PEER_ABORTED = -19,
  TP_E_ABORTED = -20,
  TP_E_DISCARDED = -21,
  TP_E_NO_PORT = -22,
  TP_E_NO_ROOM = -23,
  TP_E_PEER_ERROR = -24,
  TP_E_SYSTEM = -25,
  TP_E_FORKED = -26
};

/* A phrase for any code, good for ever. After this thread has met TP_E_LIMIT or TP_E_SYSTEM, that code's phrase also
 * says which limit or call it was, and what to do. */
TP_API const char* tp_strerror(int error);

/* The release of the library that is running, such as "0.1.0". */
TP_API const char* tp_version(void);

/* ---- Addresses and names ---- */

/* The first three have connections. The others have ports, and each message is addressed. */
enum tp_protocol { TP_SPX = 1, TP_ADSP, TP_SPP, TP_IPC, TP_IPX, TP_DDP, TP_IPC_DATAGRAM };

/* In host byte order. Network 0 is this network; with node 0 too, this node. On VINES `node` is the subnetwork. */
typedef struct tp_address {
  uint64_t node;
  uint32_t network;
  uint16_t socket;
  uint16_t protocol;
} tp_address;

/* Room for any formatted address. */
#define TP_ADDRESS_TEXT 48

/* Reads a numeric address, such as "spx:0000cafe.020000000001:8060" or "adsp:200". */
TP_API int tp_parse_address(const char* text, tp_address* address);
/* Writes one, and returns its length. */
TP_API int tp_format_address(const tp_address* address, char* text, size_t capacity);

/* An NBP or SAP name in UTF-8. SAP has no zone, and its type is four hex digits. */
typedef struct tp_name {
  size_t size;
  const char* object;
  const char* type;
  const char* zone;
} tp_name;

/* ---- Attaching ---- */

typedef struct tp_app tp_app;

enum tp_attach_flag {
  /* Keep connections on `worker`. Threads that each attach so may listen on one address, and share its requests. */
  TP_ATTACH_ONE_WORKER = 1 << 0
};

typedef struct tp_attach_options {
  size_t size;
  const char* socket_path; /* Default: $TRIPLANE_SOCKET, else the daemon's default path. */
  uint32_t flags;
  uint32_t worker;
  uint32_t buffers; /* Receive buffers on each worker, which also bounds connections. Default 524,288. */
  uint32_t reserved;
} tp_attach_options;

TP_API int tp_attach(const tp_attach_options* options, tp_app** app);
/* Ends everything of the app's. Connections that it has closed get 30 seconds to finish; the rest are dropped. */
TP_API void tp_detach(tp_app* app);

typedef struct tp_node_info {
  size_t size;
  tp_address address; /* Socket 0. */
  uint32_t workers;
  uint32_t sessions; /* Of this protocol, for all apps. */
  uint32_t max_sessions;
  uint32_t max_message; /* The most that one tp_send may carry. */
} tp_node_info;

TP_API int tp_node_status(tp_app* app, int protocol, tp_node_info* info);

/* ---- Connections, listeners and ports ---- */

/* Never 0. A connection's handle is good until tp_poll returns its TP_EVENT_CLOSED; a listener's or a port's until
 * tp_close. After that, calls fail with TP_E_BAD_HANDLE. */
typedef uint64_t tp_handle;

enum tp_option_flag {
  TP_OPTION_NO_WATCHDOG = 1 << 0,     /* SPX: neither keep-alives nor the abort timer. */
  TP_OPTION_MEASURED_TIMERS = 1 << 1, /* SPX: retransmit after a measured round trip. */
  TP_OPTION_CHECKSUM = 1 << 2,        /* Send checksums. */
  TP_OPTION_MANUAL_WINDOW = 1 << 3,   /* SPX: the window starts at `initial_grant` and opens by tp_grant alone. */
  TP_OPTION_ECB_RETRIES = 1 << 4,     /* SPX: `retries` runs from 1 to 255, as in Novell's calls. */
  TP_OPTION_MESSAGE_LENGTH = 1 << 5   /* IPC: send the message's length in each packet, not the packet's. */
};

/* ADSP: how much of the opening dialog has taken place somewhere else. */
enum tp_given {
  TP_GIVEN_NOTHING,
  TP_GIVEN_REQUEST,   /* Answer a request that a listener took, from its tp_status. See tp_hand_over. */
  TP_GIVEN_EVERYTHING /* Open at once, with no packet sent. Needs `local_socket` and both IDs. */
};

typedef struct tp_options {
  size_t size;
  uint32_t flags;
  uint32_t local_socket;      /* tp_connect: default, a dynamic one. */
  uint32_t backlog;           /* tp_listen: unanswered requests on each worker. Default 4,096. */
  uint32_t send_buffer;       /* Bytes sent and not yet done, before TP_E_AGAIN. Default 262,144. */
  uint32_t receive_window;    /* Buffers lent at once, to 16,384. Default: SPX 16, ADSP 128, SPP 6, ports 4,096. */
  uint32_t initial_grant;     /* With TP_OPTION_MANUAL_WINDOW. */
  uint32_t send_window;       /* SPX: packets in flight, to 1,024. Default 1. */
  uint32_t packet_size;       /* SPX: the largest IPX packet to send, 43 to 1,500. Default 576. */
  uint32_t retries;           /* SPX: 3 to 50. SPP, IPC and an ADSP open: to 255. Default 10. */
  uint32_t retry_interval_ms; /* SPX: the first retry's delay; default, from the route. ADSP: of an open; 1,000. */
  uint32_t retry_delta_ms;    /* SPX: how far the delay may grow, 1 to 60 s. Default 5 s. */
  uint32_t verify_timeout_ms; /* SPX: silence from us before a keep-alive, 3 s to 5 min. Default 3 s. */
  uint32_t listen_timeout_ms; /* SPX: silence from the peer before asking, 3 s to 5 min. Default 6 s. */
  uint32_t abort_timeout_ms;  /* SPX: silence from the peer before giving up, 30 s to 50 min. Default 30 s. */
  tp_address filter;          /* Who may call a listener, or answer an ADSP open. Zero parts match anything. */
  uint32_t given;             /* ADSP: a tp_given, which the rest of the fields go with. */
  uint16_t local_id;
  uint16_t remote_id;
  uint32_t given_send_sequence;
  uint32_t given_send_window;
  uint32_t given_receive_sequence;
  uint32_t given_attention_send_sequence;
  uint32_t given_attention_receive_sequence;
  uint32_t reserved;
} tp_options;

/* Takes a socket on this node (0: a dynamic one) as a listener or, for protocols without connections, as a port. */
TP_API int tp_listen(tp_app* app, const tp_address* address, const tp_options* options, tp_handle* handle);
/* Starts to open a connection. TP_EVENT_CONNECTED or TP_EVENT_CLOSED follows. */
TP_API int tp_connect(tp_app* app, const tp_address* address, const tp_options* options, tp_handle* connection);

/* The three answers to TP_EVENT_REQUEST. Null options are the listener's. tp_hand_over (ADSP) stays silent, because
 * another socket or node answers with TP_GIVEN_REQUEST. TP_EVENT_CLOSED follows the last two. */
TP_API int tp_accept(tp_app* app, tp_handle connection, const tp_options* options);
TP_API int tp_refuse(tp_app* app, tp_handle connection);
TP_API int tp_hand_over(tp_app* app, tp_handle connection);

/* Closes a connection once all that was sent is acknowledged; TP_EVENT_CLOSED follows. Closes a listener or a port at
 * once, and withdraws its names. */
TP_API int tp_close(tp_app* app, tp_handle handle);
/* Drops a connection and its unfinished sends; TP_EVENT_CLOSED follows. An SPX peer is not told. */
TP_API int tp_abort(tp_app* app, tp_handle connection);
/* The same, but on every transport the peer is told that the stream was cut, as it is when an app dies. */
TP_API int tp_abandon(tp_app* app, tp_handle connection);

/* Replaces an open connection's options. */
TP_API int tp_set_options(tp_app* app, tp_handle connection, const tp_options* options);
/* Sets what the handle's events carry as `context`. A request starts with its listener's. */
TP_API int tp_set_context(tp_app* app, tp_handle handle, void* context);
/* With TP_OPTION_MANUAL_WINDOW: lets the peer send this many more packets. */
TP_API int tp_grant(tp_app* app, tp_handle connection, uint32_t packets);
/* ADSP: discards all data that the peer's app has not yet read. Unfinished sends end with TP_E_DISCARDED. */
TP_API int tp_forward_reset(tp_app* app, tp_handle connection);

enum tp_state { TP_STATE_REQUESTED, TP_STATE_OPENING, TP_STATE_OPEN, TP_STATE_IDLE, TP_STATE_CLOSING, TP_STATE_CLOSED };

/* Sequence numbers and windows are in bytes for ADSP, otherwise in packets. A listener or a port has only `local`. */
typedef struct tp_info {
  size_t size;
  tp_address local;
  tp_address remote;
  uint64_t next_hop; /* A MAC address. */
  uint64_t bytes_received;
  uint64_t bytes_acknowledged;
  uint32_t state;
  uint32_t worker;
  uint16_t local_id;
  uint16_t remote_id;
  uint32_t max_payload; /* Of one packet that we send. */
  uint32_t send_sequence;
  uint32_t first_unacknowledged;
  uint32_t send_window;
  uint32_t receive_sequence;
  uint32_t receive_window;
  uint32_t attention_send_sequence;
  uint32_t attention_receive_sequence;
  uint32_t retries; /* Of the packet now in flight. */
  uint32_t retry_limit;
  uint32_t retransmissions;
  uint32_t duplicates;
  uint32_t round_trip_us; /* 0 until one is measured. */
  uint32_t retry_timeout_us;
  uint32_t since_heard_ms;
  uint32_t since_sent_ms;
  uint32_t reserved;
} tp_info;

/* Asks the daemon, so it costs system calls. */
TP_API int tp_status(tp_app* app, tp_handle handle, tp_info* info);

/* ---- Sending ---- */

enum tp_message_flag {
  TP_END_OF_MESSAGE = 1 << 0,
  TP_ATTENTION = 1 << 1, /* ADSP: up to 570 bytes and a `code` below 0xf000, ahead of the stream. */
  TP_BROADCAST = 1 << 2  /* Received datagrams only. */
};

/* A connection cuts what does not fit one packet into several, and marks the end of a message on the last. */
typedef struct tp_message {
  size_t size;
  const void* data;
  size_t length;
  uint64_t tag;  /* Comes back in TP_EVENT_SENT. */
  tp_address to; /* From a port. */
  uint32_t flags;
  uint16_t code;
  uint8_t type; /* SPX's datastream type (below 0xfe), IPX's packet type or DDP's type. */
  uint8_t reserved;
} tp_message;

/* Queues a message, even straight after tp_connect or tp_accept; one TP_EVENT_SENT follows. With TP_E_AGAIN, try again
 * after the next TP_EVENT_SENT. */
TP_API int tp_send(tp_app* app, tp_handle handle, const tp_message* message);
/* Saves tp_send's copy: gives room in the shared region for `message->length` bytes, to fill and then send (that many
 * or fewer) as `data`. The room is good until the next tp_reserve or tp_send. */
TP_API int tp_reserve(tp_app* app, tp_handle handle, const tp_message* message, void** room);

/* Calls take effect at once, except from tp_batch until the next tp_flush or tp_poll, which hands them over together.
 */
TP_API void tp_batch(tp_app* app);
TP_API void tp_flush(tp_app* app);

/* ---- Events ---- */

enum tp_event_kind {
  TP_EVENT_REQUEST = 1, /* `peer` asks `listener` for the connection `handle`. */
  TP_EVENT_CONNECTED,   /* With `peer`. `length` is the payload of a full packet. */
  TP_EVENT_DATA,        /* One packet's data, one datagram or one IPC message, lent until tp_release. */
  TP_EVENT_ATTENTION,   /* ADSP. Lent like data, and the next one waits until it is released. */
  TP_EVENT_RESET,       /* ADSP: a forward reset discarded what was not yet read. */
  TP_EVENT_SENT,        /* The peer took the message (a datagram: it left), or `error` and a VINES `code` say why not.
                           `length` is the bytes that it took. */
  TP_EVENT_CLOSED,      /* The last. `error` is TP_OK after our tp_close, TP_E_PEER_CLOSED after the peer's, else the
                           failure. `length` is the bytes that were never acknowledged. */
  TP_EVENT_FOUND        /* A look-up found `peer`. `data` is its tp_name, if it has one, until the next tp_poll. */
};

/* Names lent data. Never 0. */
typedef uint64_t tp_buffer;

typedef struct tp_event {
  uint32_t kind;
  int32_t error;
  tp_handle handle;
  void* context;
  const void* data;
  size_t length;
  tp_buffer buffer;
  uint64_t tag;
  tp_handle listener;
  tp_address peer;
  uint32_t flags;
  uint16_t code;
  uint8_t type;
  uint8_t reserved;
} tp_event;

/* Fills up to `capacity` events of `event_size`, which is sizeof(tp_event), and returns how many. Waits for the first
 * up to `timeout_ms`: 0 not at all, -1 for ever. A signal ends the wait early. Ignore kinds that you do not know. */
TP_API int tp_poll(tp_app* app, tp_event* events, size_t event_size, size_t capacity, int timeout_ms);
/* Gives lent data back, in any order, even after its connection has closed. That is what opens the peer's window. */
TP_API int tp_release(tp_app* app, const tp_buffer* buffers, size_t count);
/* A descriptor for poll or epoll. When it is readable, call tp_poll with a timeout of 0 until that returns 0. */
TP_API int tp_descriptor(tp_app* app);

/* ---- Names and echoes. These block. ---- */

/* Advertises a listener or a port through SAP or NBP until it closes. */
TP_API int tp_advertise(tp_app* app, tp_handle handle, const tp_name* name);

/* Return 0 for more, anything else to stop. The name is good only during the call, which must not use the app. */
typedef int tp_found(void* context, const tp_name* name, const tp_address* address);

/* Reports each service that matches within the time, and returns how many. */
TP_API int tp_lookup(tp_app* app, int protocol, const tp_name* pattern, int timeout_ms, tp_found* found, void* context);
/* Reads a numeric address, or looks up one such as "adsp:Front Desk:Chat@*" or "spx:PAYROLL@004b". */
TP_API int tp_resolve(tp_app* app, const char* text, int timeout_ms, tp_address* address);
/* Sends AppleTalk's echo request or Novell's ping, of `length` bytes, and waits for its reply. */
TP_API int tp_echo(tp_app* app, const tp_address* node, size_t length, int timeout_ms);

/* ---- Look-ups that do not block ---- */

/* As tp_lookup, but each service is a TP_EVENT_FOUND. TP_EVENT_CLOSED follows the time-out, or tp_close. */
TP_API int tp_lookup_start(tp_app* app, int protocol, const tp_name* pattern, int timeout_ms, tp_handle* lookup);
/* As tp_resolve: one TP_EVENT_FOUND and then TP_EVENT_CLOSED, or only the latter, with TP_E_NOT_FOUND. */
TP_API int tp_resolve_start(tp_app* app, const char* text, int timeout_ms, tp_handle* lookup);

#ifdef __cplusplus
}
#endif

#endif
