"""Ports: IPX, DDP and VINES datagrams, and IPC's reliable messages."""

import ctypes
from typing import NamedTuple, Self

from ._attachment import Attachment, Endpoint, SocketPath
from ._library import BAD_HANDLE, BROADCAST, END_OF_MESSAGE, Event, Kind, Message
from ._library import c_number, error_for, format_address, parse_address
from ._names import take_socket
from ._options import Options
from ._sender import Bytes, Inbox, Sender


class Datagram(NamedTuple):
    data: bytes
    peer: str
    type: int  # IPX's packet type, or DDP's type.
    broadcast: bool


class Port(Sender, Endpoint):
    """Made by `open_port`. `address` is where others reach it."""

    def __init__(self, attachment: Attachment, handle: int) -> None:
        super().__init__(attachment, handle)
        self._inbox: Inbox[Datagram] = Inbox(attachment)

    async def send(self, data: Bytes, to: str, *, type: int = 0) -> None:
        """Sends to a numeric address. Returns once an IPC peer has the message, or a datagram has left."""
        data = bytes(memoryview(data))
        message = Message(
            data=data, length=len(data), to=parse_address(to), flags=END_OF_MESSAGE, type=c_number(type, 8, "type")
        )
        await self._send_and_wait(message, f"cannot send to {to}")

    async def receive(self) -> Datagram:
        await self._until(lambda: self._inbox)
        if not self._inbox:
            raise error_for(self._outcome or BAD_HANDLE, f"cannot receive on {self.address}")
        return self._inbox.take()

    def close(self) -> None:
        """Frees the socket, withdraws its name and drops what is unread."""
        if self._outcome is None:
            self._inbox.take_all()
        super().close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Datagram:
        await self._until(lambda: self._inbox)
        if self._outcome == 0:
            raise StopAsyncIteration
        return await self.receive()

    def _take(self, event: Event) -> None:
        if event.kind != Kind.DATA:
            return super()._take(event)
        data, peer = ctypes.string_at(event.data, event.length), format_address(event.peer)
        self._inbox.put(Datagram(data, peer, event.type, bool(event.flags & BROADCAST)), event.buffer)
        self._changed()


async def open_port(
    address: str, *, name: str | None = None, options: Options = Options(), socket_path: SocketPath = None
) -> Port:
    """Takes a socket such as "ipx:8060", "ddp:200" or "ipc:00fa". Socket 0 is any free one."""
    async with take_socket(address, name, options, socket_path, connected=False) as (attachment, handle):
        return Port(attachment, handle)
