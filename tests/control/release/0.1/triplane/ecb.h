/* libtriplane-ecb: Novell's SPX calls and event control blocks (ECBs), on the daemon that $TRIPLANE_SOCKET names.
 *
 * Any thread may make any call. Service routines run one at a time on a thread of the library's, never inside a call,
 * and may make calls themselves. Fields marked hi-lo are big-endian; the rest are in the host's order. */
#ifndef TRIPLANE_ECB_H
#define TRIPLANE_ECB_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TP_ECB_API __attribute__((visibility("default")))

/* The names below are Novell's. LONG stays wide enough for an address, since programs cast routines to it. */
/* NOLINTBEGIN(readability-identifier-naming) */
typedef uint8_t BYTE;
typedef uint16_t WORD;
typedef unsigned long LONG;

#define SPX_OK 0x0000
#define SPX_ECB_IN_USE 0x0001 /* An ECB's status from the call that submits it until it completes. */
#define SPX_CONNECTION_TERMINATED 0xFFEC
#define SPX_CONNECTION_FAILED 0xFFED
#define SPX_INVALID_CONNECTION 0xFFEE
#define SPX_CONNECTION_TABLE_FULL 0xFFEF
#define SPX_SOCKET_NOT_OPEN 0xFFF0
#define SPX_SOCKET_ALREADY_OPEN 0xFFF1
#define SPX_ECB_CANNOT_BE_CANCELED 0xFFF9
#define SPX_EVENT_CANCELED 0xFFFC
#define SPX_PACKET_OVERFLOW 0xFFFD
#define SPX_MALFORMED_PACKET 0xFFFE

#define SPX_CC_SYS 0x80
#define SPX_CC_ACK 0x40
#define SPX_CC_EOM 0x10

#define SPX_DS_TERMINATE 0xFE
#define SPX_DS_TERMINATE_ACK 0xFF

#define SPX_SSTATUS_ABORTED 0x00
#define SPX_SSTATUS_WAITING 0x01
#define SPX_SSTATUS_STARTING 0x02
#define SPX_SSTATUS_ESTABLISHED 0x03
#define SPX_SSTATUS_TERMINATING 0x04

#define ENABLE_WATCHDOG 0xFF

typedef struct {
  void* fragAddress;
  LONG fragSize;
} ECBFrag;

typedef struct IPX_ECBStruct {
  struct IPX_ECBStruct* next; /* These two are the program's: the library never touches them. */
  struct IPX_ECBStruct* prev;
  volatile uint16_t status; /* Written last, so a program may wait by reading it. */
  LONG ESRAddress;          /* 0, or the address of a `void routine(IPX_ECB*)`. */
  uint16_t lProtID;
  uint8_t protID[6];
  LONG boardNumber;
  uint8_t immediateAddress[6];
  uint8_t driverWS[4];
  LONG ESREBXValue;
  uint16_t socket;
  uint16_t protocolWorkspace; /* The session that the ECB was submitted to, or completed by. */
  LONG dataLen;               /* Bytes received or sent, with the header. */
  LONG fragCount;             /* Up to 16, where the program has made room for the list to run on. */
  ECBFrag fragList[2];
} IPX_ECB;

/* 42 bytes, as on the wire. */
typedef struct __attribute__((packed)) {
  uint16_t checksum;  /* hi-lo */
  uint16_t packetLen; /* hi-lo */
  uint8_t transportCtl;
  uint8_t packetType;
  uint32_t destNet; /* hi-lo */
  uint8_t destNode[6];
  uint16_t destSocket; /* hi-lo */
  uint32_t sourceNet;  /* hi-lo */
  uint8_t sourceNode[6];
  uint16_t sourceSocket; /* hi-lo */
  uint8_t connectionCtl;
  uint8_t dataStreamType;
  uint16_t sourceConnectID; /* hi-lo, as are the rest */
  uint16_t destConnectID;
  uint16_t sequenceNumber;
  uint16_t ackNumber;
  uint16_t allocNumber;
} SPX_HEADER;

/* The 38 bytes that both status structures start with: hi-lo, but for sLocalSocket. sFlags is ENABLE_WATCHDOG or 0. */
#define TP_ECB_SESSION_FIELDS                               \
  uint8_t sStatus;                                          \
  uint8_t sFlags;                                           \
  uint16_t sSourceConnectID;                                \
  uint16_t sDestConnectID;                                  \
  uint16_t sSequenceNumber;                                 \
  uint16_t sAckNumber;                                      \
  uint16_t sAllocNumber;                                    \
  uint16_t sRemoteAckNumber;                                \
  uint16_t sRemoteAllocNumber;                              \
  uint16_t sLocalSocket;                                    \
  __extension__ union {                                     \
    uint8_t sImmediateAddress[6];                           \
    uint8_t sImmediateAddrees[6]; /* As Novell spelt it. */ \
  };                                                        \
  uint32_t sRemoteNet;                                      \
  uint8_t sRemoteNode[6];                                   \
  uint16_t sRemoteSocket;                                   \
  uint8_t sRetransmitCount;                                 \
  uint8_t sRetransmitMax

/* 44 bytes. Times here and below are in ticks, 18 to a second. */
typedef struct SPX_ConnStruct {
  TP_ECB_SESSION_FIELDS;
  uint16_t sRoundTripTimer; /* hi-lo, as are the rest */
  uint16_t sRetransmittedPackets;
  uint16_t sSuppressedPackets;
} SPX_SESSION1;

/* 60 bytes. */
typedef struct SPX_ConnStruct2 {
  TP_ECB_SESSION_FIELDS;
  uint16_t sRoundTripTimer; /* The present retry timeout. */
  uint16_t sRetransmittedPackets;
  uint16_t sSuppressedPackets;
  uint16_t sLastReceiveTime; /* How long ago. */
  uint16_t sLastSendTime;
  uint16_t sRoundTripMax;
  uint16_t sWatchdogTimeout;
  uint32_t sSessionXmitQHead; /* The low 32 bits of the address of the oldest send's ECB, or 0. */
  uint32_t sSessionXmitECBp;  /* The same, if its packet is in flight. */
} SPX_SESSION2;

/* Opens `*socket`, or with 0 there a dynamic one, which it stores. The resource tag is ignored. Fails with
 * SPX_SOCKET_ALREADY_OPEN, or with SPX_SOCKET_NOT_OPEN when no daemon serves IPX. */
TP_ECB_API LONG CIPXOpenSocketRTag(WORD* socket, void* resourceTag);
/* Aborts the socket's sessions. Its ECBs come back with SPX_EVENT_CANCELED, and their routines are not called. */
TP_ECB_API LONG CIPXCloseSocket(WORD socket);

/* A call that fails puts its code in the ECB's status as well, and the ECB's routine is not called. */
TP_ECB_API LONG CSPXEstablishConnection(BYTE retryCount, BYTE watchDog, LONG* sessionID, IPX_ECB* ecb);
TP_ECB_API LONG CSPXListenForConnection(BYTE retryCount, BYTE watchDog, LONG* sessionID, IPX_ECB* ecb);
TP_ECB_API LONG CSPXCancelSessionListen(IPX_ECB* ecb);
TP_ECB_API LONG CSPXAbortConnection(LONG sessionID);
TP_ECB_API LONG CSPXTerminateConnection(LONG sessionID, IPX_ECB* ecb);

TP_ECB_API LONG CSPXListenForConnectedPacket(IPX_ECB* ecb, LONG sessionID);
TP_ECB_API LONG CSPXListenForSequencedPacket(IPX_ECB* ecb);
TP_ECB_API LONG CSPXSendSequencedPacket(LONG sessionID, IPX_ECB* ecb);
TP_ECB_API LONG CSPXCancelECB(IPX_ECB* ecb);

/* Returns the sessions in use. With no daemon, all three results are 0. */
TP_ECB_API LONG CSPXCheckInstallation(WORD* version, LONG* maxConnections);
TP_ECB_API LONG CSPXGetConnectionStatus(LONG sessionID, void* buffer);
TP_ECB_API LONG CSPXGetConnectionStatus2(LONG sessionID, void* buffer, LONG bufferSize);

/* This process's defaults for new sessions. A null pointer, or a value of 0, is skipped. */
TP_ECB_API void CSPXGetTimersAndCounters(int* abortTimeout, int* listenTimeout, int* verifyTimeout, int* retryCount,
                                         int* configuredSessions, int* openSessions);
TP_ECB_API LONG CSPXSetTimersAndCounters(int abortTimeout, int listenTimeout, int verifyTimeout, int retryCount,
                                         int configuredSessions);
/* NOLINTEND(readability-identifier-naming) */

#ifdef __cplusplus
}
#endif

#endif
