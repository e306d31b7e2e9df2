"""Listeners, which answer callers as fast as the app takes them."""

import functools
from collections import deque

from ._attachment import Attachment, Endpoint, SocketPath
from ._connection import Connection
from ._library import BAD_HANDLE, Event, Kind, error_for, lib
from ._names import take_socket
from ._options import Options

# Connections that are answered before the app asks for them. Later callers wait, unanswered, in the daemon's backlog.
_AHEAD = 128


class Listener(Endpoint):
    """Made by `listen`. `address` is where others reach it."""

    def __init__(self, attachment: Attachment, handle: int) -> None:
        super().__init__(attachment, handle)
        self._unanswered: dict[Connection, None] = {}  # In order of arrival.
        self._opening: set[Connection] = set()
        self._ready: deque[Connection] = deque()

    async def accept(self) -> Connection:
        await self._until(lambda: self._ready)
        if not self._ready:
            raise error_for(self._outcome or BAD_HANDLE, f"cannot accept on {self.address}")
        connection = self._ready.popleft()
        self._answer()
        return connection

    def close(self) -> None:
        """Frees the socket and withdraws its name. Connections that `accept` has given go on."""
        if self._outcome is None:
            for connection in [*self._unanswered, *self._opening, *self._ready]:
                connection._observer = None
                connection.close()
            self._unanswered.clear()
            self._ready.clear()
        super().close()

    def _take(self, event: Event) -> None:
        if event.kind == Kind.REQUEST:
            connection = Connection(self._attachment, event.handle, event.peer, self.address)
            connection._observer = functools.partial(self._follow, connection)
            self._unanswered[connection] = None
            self._answer()

    def _answer(self) -> None:
        while self._unanswered and len(self._opening) + len(self._ready) < _AHEAD:
            connection = next(iter(self._unanswered))
            del self._unanswered[connection]
            self._opening.add(connection)
            connection._call(lib.tp_accept, None)

    def _follow(self, connection: Connection) -> None:
        """A caller's first change is that it has opened, or has gone."""
        connection._observer = None
        self._unanswered.pop(connection, None)
        self._opening.discard(connection)
        if connection._opened:
            self._ready.append(connection)
            self._changed()
        self._answer()


async def listen(
    address: str, *, name: str | None = None, options: Options = Options(), socket_path: SocketPath = None
) -> Listener:
    """Takes a socket such as "spx:8060" (0: any), and advertises a name such as "ECHO@8000" or "Desk:Chat"."""
    async with take_socket(address, name, options, socket_path, connected=True) as (attachment, handle):
        return Listener(attachment, handle)
