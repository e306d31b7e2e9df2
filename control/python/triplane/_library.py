"""libtriplane's types and calls, as <triplane/triplane.h> declares them, and its errors as OSErrors."""

import ctypes
import enum
import errno
import socket
from ctypes import POINTER, c_char_p, c_int, c_int32, c_size_t, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

END_OF_MESSAGE, ATTENTION, BROADCAST = 1, 2, 4
AGAIN, INVALID, BAD_ADDRESS, BAD_HANDLE, UNSUPPORTED = -1, -2, -3, -4, -5
DAEMON_GONE, NOT_FOUND, PEER_CLOSED, ABORTED, DISCARDED = -10, -15, -18, -20, -21

_ERRNOS = {
    AGAIN: errno.EAGAIN,
    INVALID: errno.EINVAL,
    BAD_ADDRESS: errno.EINVAL,
    BAD_HANDLE: errno.EBADF,
    UNSUPPORTED: errno.EOPNOTSUPP,
    -6: errno.EMSGSIZE,  # TP_E_TOO_BIG
    -7: errno.EADDRINUSE,  # TP_E_IN_USE
    -8: errno.ENOBUFS,  # TP_E_LIMIT
    -9: errno.ECONNREFUSED,  # TP_E_NO_DAEMON
    DAEMON_GONE: errno.ECONNABORTED,
    -11: errno.EACCES,  # TP_E_PERMISSION
    -12: errno.EPROTO,  # TP_E_VERSION
    -13: errno.ENETDOWN,  # TP_E_NETWORK_DOWN
    -14: errno.ENETUNREACH,  # TP_E_UNREACHABLE
    -16: errno.ETIMEDOUT,  # TP_E_TIMED_OUT
    -17: errno.ECONNREFUSED,  # TP_E_REFUSED
    PEER_CLOSED: errno.EPIPE,
    -19: errno.ECONNRESET,  # TP_E_PEER_ABORTED
    ABORTED: errno.ECONNABORTED,
    DISCARDED: errno.ECANCELED,
    -22: errno.ECONNREFUSED,  # TP_E_NO_PORT
    -23: errno.ENOBUFS,  # TP_E_NO_ROOM
    -24: errno.EREMOTEIO,  # TP_E_PEER_ERROR
    -26: errno.EBADF,  # TP_E_FORKED
}


class Protocol(enum.IntEnum):
    SPX, ADSP, SPP, IPC, IPX, DDP, IPC_DATAGRAM = range(1, 8)


class Kind(enum.IntEnum):
    REQUEST, CONNECTED, DATA, ATTENTION, RESET, SENT, CLOSED, FOUND = range(1, 9)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Sized(ctypes.Structure):
    def __init__(self, **fields: Any) -> None:
        super().__init__(size=ctypes.sizeof(self), **fields)


class Address(ctypes.Structure):
    _fields_ = [("node", c_uint64), ("network", c_uint32), ("socket", c_uint16), ("protocol", c_uint16)]


class Name(_Sized):
    _fields_ = [("size", c_size_t), *_fields(c_char_p, "object type zone")]


class AttachOptions(_Sized):
    _fields_ = [("size", c_size_t), ("socket_path", c_char_p), *_fields(c_uint32, "flags worker buffers reserved")]


class Options(_Sized):
    _fields_ = [
        ("size", c_size_t),
        *_fields(c_uint32, "flags local_socket backlog send_buffer receive_window initial_grant send_window"),
        *_fields(c_uint32, "packet_size retries retry_interval_ms retry_delta_ms"),
        *_fields(c_uint32, "verify_timeout_ms listen_timeout_ms abort_timeout_ms"),
        ("filter", Address),
        ("given", c_uint32 * 8),
    ]


class Info(_Sized):
    _fields_ = [("size", c_size_t), ("local", Address), ("remote", Address), ("counters", c_uint64 * 13)]


class Message(_Sized):
    _fields_ = [
        ("size", c_size_t), ("data", c_char_p), ("length", c_size_t), ("tag", c_uint64), ("to", Address),
        ("flags", c_uint32), ("code", c_uint16), ("type", c_uint8), ("reserved", c_uint8),
    ]


class Event(ctypes.Structure):
    _fields_ = [
        ("kind", c_uint32), ("error", c_int32), ("handle", c_uint64), ("context", c_void_p), ("data", c_void_p),
        ("length", c_size_t), ("buffer", c_uint64), ("tag", c_uint64), ("listener", c_uint64), ("peer", Address),
        ("flags", c_uint32), ("code", c_uint16), ("type", c_uint8), ("reserved", c_uint8),
    ]


def _load() -> ctypes.CDLL:
    name = "libtriplane.so.0"
    own = Path(__file__).with_name(name)
    try:
        library = ctypes.CDLL(str(own) if own.exists() else name)
    except OSError as error:
        raise ImportError(f"{error}. Install Triplane, or put its library's folder in LD_LIBRARY_PATH.") from None
    app, handle = c_void_p, c_uint64
    calls: dict[str, list[Any]] = {
        "tp_strerror": [c_int],
        "tp_version": [],
        "tp_parse_address": [c_char_p, POINTER(Address)],
        "tp_format_address": [POINTER(Address), c_char_p, c_size_t],
        "tp_attach": [POINTER(AttachOptions), POINTER(app)],
        "tp_detach": [app],
        "tp_listen": [app, POINTER(Address), POINTER(Options), POINTER(handle)],
        "tp_connect": [app, POINTER(Address), POINTER(Options), POINTER(handle)],
        "tp_accept": [app, handle, POINTER(Options)],
        "tp_close": [app, handle],
        "tp_abort": [app, handle],
        "tp_forward_reset": [app, handle],
        "tp_status": [app, handle, POINTER(Info)],
        "tp_send": [app, handle, POINTER(Message)],
        "tp_poll": [app, POINTER(Event), c_size_t, c_size_t, c_int],
        "tp_release": [app, POINTER(c_uint64), c_size_t],
        "tp_descriptor": [app],
        "tp_advertise": [app, handle, POINTER(Name)],
        "tp_lookup_start": [app, c_int, POINTER(Name), c_int, POINTER(handle)],
        "tp_resolve_start": [app, c_char_p, c_int, POINTER(handle)],
    }
    for call, arguments in calls.items():
        if not hasattr(library, call):
            raise ImportError(f"{name} lacks {call}, so it is older than this package. Upgrade Triplane.")
        getattr(library, call).argtypes = arguments
    library.tp_strerror.restype = library.tp_version.restype = c_char_p
    library.tp_detach.restype = None
    return library


lib = _load()


def version() -> str:
    """The release of libtriplane that is loaded."""
    return str(lib.tp_version().decode())


def error_for(code: int, action: str) -> OSError:
    text = f"{action}: {lib.tp_strerror(code).decode(errors='replace')}"
    if code == NOT_FOUND:
        return socket.gaierror(socket.EAI_NONAME, text)
    return OSError(_ERRNOS.get(code, errno.EIO), text)


def check(result: int, action: str) -> int:
    if result < 0:
        raise error_for(result, action)
    return result


def c_text(text: str) -> bytes:
    """C would silently stop at a NUL."""
    if "\0" in text:
        raise error_for(BAD_ADDRESS, repr(text))
    return text.encode(errors="surrogateescape")


def c_number(value: int, bits: int, what: str) -> int:
    """ctypes would silently cut a number that does not fit."""
    if not 0 <= value < 1 << bits:
        raise error_for(INVALID, f"{what} {value}")
    return value


def parse_address(text: str) -> Address:
    address = Address()
    check(lib.tp_parse_address(c_text(text), address), repr(text))
    return address


def format_address(address: Address) -> str:
    text = ctypes.create_string_buffer(48)
    check(lib.tp_format_address(address, text, len(text)), "cannot write an address")
    return text.value.decode()
