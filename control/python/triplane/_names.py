"""SAP and NBP names: looking them up, and advertising them."""

import contextlib
import dataclasses
import math
import re
from collections.abc import AsyncIterator

from ._attachment import Attachment, Handle, SocketPath
from ._library import BAD_ADDRESS, UNSUPPORTED, Address, Event, Kind, Name, Protocol
from ._library import c_number, c_text, check, error_for, format_address, lib, parse_address
from ._options import Options, c_options

_NETWARE = (Protocol.SPX, Protocol.IPX)
_APPLETALK = (Protocol.ADSP, Protocol.DDP)


@dataclasses.dataclass(frozen=True, order=True)
class Service:
    """What `lookup` finds. `name` is the three parts together, as in "PAYROLL@004b" or "Front Desk:Chat@*"."""

    name: str
    address: str
    object: str
    type: str
    zone: str


class _Lookup(Handle):
    def __init__(self, attachment: Attachment, handle: int) -> None:
        super().__init__(attachment, handle)
        self._found: set[Service] = set()

    def _take(self, event: Event) -> None:
        if event.kind != Kind.FOUND:
            return
        name = Name.from_address(event.data) if event.data else Name()
        what, kind, zone = ((part or b"").decode(errors="replace") for part in (name.object, name.type, name.zone))
        whole = f"{what}@{kind}" if event.peer.protocol in _NETWARE else f"{what}:{kind}@{zone or '*'}"
        self._found.add(Service(whole, format_address(event.peer), what, kind, zone))

    async def results(self, action: str) -> list[Service]:
        try:
            await self._until(lambda: False)
        finally:
            if self._outcome is None:
                self._call(lib.tp_close)
        check(self._outcome or 0, action)
        return sorted(self._found)


def _milliseconds(seconds: float) -> int:
    return c_number(math.ceil(seconds * 1000), 31, "a time-out in ms of")


def _parse_name(protocol: int, text: str) -> Name:
    if protocol in _NETWARE and (parts := re.fullmatch(r"(.+)@(?:0x)?([0-9a-f]{1,4})", text, re.I | re.S)):
        return Name(object=c_text(parts[1]), type=c_text(parts[2].zfill(4)))
    if protocol in _APPLETALK and (parts := re.fullmatch(r"([^:]+):([^@]+)(?:@(.+))?", text, re.S)):
        return Name(object=c_text(parts[1]), type=c_text(parts[2]), zone=c_text(parts[3] or "*"))
    raise error_for(BAD_ADDRESS if protocol in _NETWARE + _APPLETALK else UNSUPPORTED, f"the name {text!r}")


async def lookup(pattern: str, *, timeout: float = 2, socket_path: SocketPath = None) -> list[Service]:
    """Collects the services that match, such as "spx:*@0004" or "adsp:=:LaserWriter", for `timeout` seconds."""
    scheme, _, text = pattern.partition(":")
    protocol = parse_address(f"{scheme}:0").protocol
    if protocol in _NETWARE:
        text = text.removesuffix("@*") or "*"
        text += "" if "@" in text else "@ffff"
    name = _parse_name(protocol, text or "=:=")
    action = f"cannot look up {pattern!r}"
    with Attachment.shared(socket_path) as attachment:
        handle = attachment.open(lib.tp_lookup_start, action, protocol, name, _milliseconds(timeout))
        return await _Lookup(attachment, handle).results(action)


async def resolve(address: str, *, timeout: float = 5, socket_path: SocketPath = None) -> str:
    """The numeric form of an address, which may be a name. Raises socket.gaierror if nobody answers to it."""
    action = f"cannot find {address!r}"
    with Attachment.shared(socket_path) as attachment:
        handle = attachment.open(lib.tp_resolve_start, action, c_text(address), _milliseconds(timeout))
        return (await _Lookup(attachment, handle).results(action))[0].address


async def find(address: str, socket_path: SocketPath) -> Address:
    numbers = Address()
    if lib.tp_parse_address(c_text(address), numbers) == 0:
        return numbers
    return parse_address(await resolve(address, socket_path=socket_path))


@contextlib.asynccontextmanager
async def take_socket(
    address: str, name: str | None, options: Options, socket_path: SocketPath, connected: bool
) -> AsyncIterator[tuple[Attachment, int]]:
    """Opens a listener or a port, and advertises it if there is a name."""
    action = f"cannot listen on {address!r}"
    local = parse_address(address)
    if (local.protocol <= Protocol.SPP) != connected:
        raise error_for(UNSUPPORTED, action)
    parts = None if name is None else _parse_name(local.protocol, name)
    # Advertising blocks its attachment, so a name gets one of its own.
    with Attachment.shared(socket_path) if parts is None else Attachment(socket_path) as attachment:
        handle = attachment.open(lib.tp_listen, action, local, c_options(options))
        if parts is not None:
            check(await attachment.in_thread(lib.tp_advertise, handle, parts), f"cannot advertise {name!r}")
        yield attachment, handle
