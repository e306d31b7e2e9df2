"""The options of a connection, a listener or a port."""

import dataclasses

from . import _library

_FLAGS = {"no_watchdog": 1, "measured_timers": 2, "checksum": 4, "message_length": 32}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The fields and flags of tp_options, under the same names. Zero means the default."""

    local_socket: int = 0
    backlog: int = 0
    send_buffer: int = 0
    receive_window: int = 0
    send_window: int = 0
    packet_size: int = 0
    retries: int = 0
    retry_interval_ms: int = 0
    retry_delta_ms: int = 0
    verify_timeout_ms: int = 0
    listen_timeout_ms: int = 0
    abort_timeout_ms: int = 0
    filter: str = ""
    no_watchdog: bool = False
    measured_timers: bool = False
    checksum: bool = False
    message_length: bool = False


def c_options(options: Options) -> _library.Options:
    made = _library.Options()
    for name, value in vars(options).items():
        if name in _FLAGS:
            made.flags |= _FLAGS[name] if value else 0
        elif name != "filter":
            setattr(made, name, _library.c_number(value, 32, name))
        elif value:
            made.filter = _library.parse_address(value)
    return made
