"""Connections of SPX, ADSP and SPP, packet by packet."""

import asyncio
import ctypes
from collections import deque
from typing import NamedTuple, Self

from ._attachment import Attachment, SocketPath
from ._library import ABORTED, ATTENTION, BAD_HANDLE, DISCARDED, END_OF_MESSAGE, INVALID, PEER_CLOSED
from ._library import Address, Event, Kind, Message, Protocol, c_number, check, error_for, format_address, lib
from ._names import find
from ._options import Options, c_options
from ._sender import Bytes, Inbox, Sender

_LARGEST_SEND = 65535
_FIRST_RESERVED_TYPE = 0xfe


class Packet(NamedTuple):
    data: bytes
    type: int = 0  # SPX's datastream type.
    end: bool = False  # It is the last of a message.
    reset: bool = False  # It holds nothing, and stands where an ADSP forward reset discarded data.


class Attention(NamedTuple):
    code: int
    data: bytes


class Connection(Sender):
    """Made by `connect` and `Listener.accept`. `address` and `peer` are its two ends."""

    def __init__(self, attachment: Attachment, handle: int, peer: Address, address: str = "") -> None:
        super().__init__(attachment, handle)
        self.address = address
        self.peer = format_address(peer)
        self._protocol = peer.protocol
        self._opened = False
        self._closing = False
        self._piece = _LARGEST_SEND
        self._packets: Inbox[Packet] = Inbox(attachment)
        self._attentions: Inbox[Attention] = Inbox(attachment)
        self._outbox: deque[Message] = deque()
        self._unsent = 0  # Bytes in the outbox.
        self._cut_short = False  # Something that was written never reached the peer.
        self._broke = False
        attachment.flushed.add(handle)

    async def send(self, data: Bytes, *, type: int = 0, end: bool = True) -> None:
        """Queues data of any length, and waits while the send buffer is full. `end` marks the end of a message."""
        self._write(data, type, end)
        await self._until(lambda: not self._outbox)
        self._raise_failure()

    async def receive(self) -> Packet | None:
        """The next packet, or None once the connection has closed in order."""
        await self._until(lambda: self._packets)
        if self._packets:
            return self._packets.take()
        self._raise_failure()
        return None

    async def send_attention(self, code: int, data: Bytes = b"") -> None:
        """ADSP: sends up to 570 bytes ahead of the stream, and waits until the peer has them."""
        data = bytes(memoryview(data))
        message = Message(data=data, length=len(data), flags=ATTENTION, code=c_number(code, 16, "code"))
        await self._send_and_wait(message, f"cannot send an attention to {self.peer}")

    async def receive_attention(self) -> Attention | None:
        """ADSP: the next attention, or None once the connection has closed in order."""
        await self._until(lambda: self._attentions)
        if self._attentions:
            return self._attentions.take()
        self._raise_failure()
        return None

    def forward_reset(self) -> None:
        """ADSP: discards all that was sent and that the peer's app has not yet read."""
        check(self._call(lib.tp_forward_reset) if self._outcome is None else BAD_HANDLE, f"cannot reset {self.peer}")
        self._drop_outbox()
        self._has_room()

    def close(self) -> None:
        """Drops what is unread, and closes once the peer has all that was sent."""
        if not self._closing:
            self._closing = True
            self._packets.take_all()
            self._attentions.take_all()
            self._has_room()

    async def wait_closed(self) -> None:
        """Raises if the connection broke, or if the peer did not acknowledge everything."""
        await self._until(lambda: False)
        self._raise_failure()

    def abort(self) -> None:
        """Drops the connection and what is unsent. An SPX peer is not told."""
        if self._outcome is None:
            self._cut_short |= bool(self._outbox)
            self._drop_outbox()
            self._call(lib.tp_abort)
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, raised: object, *_: object) -> None:
        self.close()
        if raised is None:
            await self.wait_closed()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Packet:
        if (packet := await self.receive()) is None:
            raise StopAsyncIteration
        return packet

    def _failure(self) -> OSError | None:
        if self._outcome is None or not (self._cut_short or self._broke):
            return None
        action = "not everything reached" if self._cut_short else "lost the connection with"
        return error_for(self._outcome or ABORTED, f"{action} {self.peer}")

    def _raise_failure(self) -> None:
        if failure := self._failure():
            raise failure

    def _write(self, data: Bytes, type: int, end: bool) -> None:
        if self._closing or self._outcome is not None:
            raise error_for(self._outcome or BAD_HANDLE, f"cannot send to {self.peer}")
        if not 0 <= type < (_FIRST_RESERVED_TYPE if self._protocol == Protocol.SPX else 1):
            raise error_for(INVALID, f"the datastream type {type} for {self.peer}")
        whole = bytes(memoryview(data))
        for start in range(0, len(whole) or 1, self._piece):
            piece = whole[start:start + self._piece]
            flags = END_OF_MESSAGE if end and start + self._piece >= len(whole) else 0
            self._outbox.append(Message(data=piece, length=len(piece), type=type, flags=flags))
        self._unsent += len(whole)
        self._flush()

    def _flush(self) -> None:
        # Any failure but a lack of room means that the connection's last event is on its way.
        while self._outbox and self._offer(self._outbox[0]) == 0:
            self._unsent -= self._outbox.popleft().length
        if self._outbox:
            self._attachment.flushed.discard(self._handle)
        elif self._closing:
            self._call(lib.tp_close)
        else:
            self._attachment.flushed.add(self._handle)

    def _drop_outbox(self) -> None:
        self._outbox.clear()
        self._unsent = 0

    def _has_room(self) -> None:
        if self._outcome is None:
            self._flush()
        self._changed()

    def _take(self, event: Event) -> None:
        kind = event.kind
        if self._closing and event.buffer:
            self._attachment.release([event.buffer])
        elif kind == Kind.DATA:
            data = ctypes.string_at(event.data, event.length)
            self._packets.put(Packet(data, event.type, bool(event.flags & END_OF_MESSAGE)), event.buffer)
        elif kind == Kind.ATTENTION:
            self._attentions.put(Attention(event.code, ctypes.string_at(event.data, event.length)), event.buffer)
        elif kind == Kind.RESET and not self._closing:
            self._packets.take_all()
            self._packets.put(Packet(b"", reset=True), 0)
        elif kind == Kind.CONNECTED:
            self._opened = True
            self.peer = format_address(event.peer)
            self.address = self.address or self._local_address()
            self._piece -= _LARGEST_SEND % (event.length or 1)
        elif kind == Kind.SENT:
            self._cut_short |= event.error not in (0, DISCARDED)
            super()._take(event)
        self._changed()

    def _end(self, outcome: int) -> None:
        self._cut_short |= bool(self._outbox or self._in_flight)
        # Once we have closed, only the data matters, and not how the last packets fared.
        self._broke = outcome not in (0, PEER_CLOSED) and not self._closing
        self._drop_outbox()
        self._packets.release()
        self._attentions.release()
        self._attachment.flushed.discard(self._handle)
        super()._end(outcome)


async def connect(
    address: str, *, timeout: float | None = None, options: Options = Options(), socket_path: SocketPath = None
) -> Connection:
    """Calls an address or a name, such as "spx:0000cafe.020000000001:8060" or "adsp:Front Desk:Chat"."""
    action = f"cannot connect to {address!r}"
    with Attachment.shared(socket_path) as attachment:
        async with asyncio.timeout(timeout):
            peer = await find(address, socket_path)
            connection = Connection(attachment, attachment.open(lib.tp_connect, action, peer, c_options(options)), peer)
            try:
                await connection._until(lambda: connection._opened)
            except asyncio.CancelledError:
                connection.abort()
                raise
    if not connection._opened:
        raise error_for(connection._outcome or ABORTED, action)
    return connection
