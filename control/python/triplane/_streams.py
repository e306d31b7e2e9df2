"""asyncio's transports, servers and streams, over connections and listeners."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, Self, TypeVar

from ._attachment import SocketPath
from ._connection import Connection, connect
from ._listener import Listener, listen
from ._options import Options
from ._sender import Bytes

AnyProtocol = TypeVar("AnyProtocol", bound=asyncio.Protocol)
Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None] | None]

_LIMIT = 65536


class _Transport(asyncio.Transport):
    def __init__(self, connection: Connection, protocol: asyncio.Protocol) -> None:
        super().__init__({"connection": connection, "sockname": connection.address, "peername": connection.peer})
        self._loop = asyncio.get_running_loop()
        self._connection = connection
        self._protocol: Any = protocol
        self._low, self._high = _LIMIT // 4, _LIMIT
        self._reading = self._writing = True
        self._due = self._lost = False
        self._error: Exception | None = None
        connection._observer = self._schedule
        self._schedule()
        try:
            protocol.connection_made(self)
        except BaseException:
            connection.close()
            raise

    def write(self, data: Bytes) -> None:
        if not data or self._connection._closing:
            return
        try:
            self._connection._write(data, 0, True)
        except OSError as error:
            self._error = error
            return self.close()
        if self._writing and self.get_write_buffer_size() > self._high:
            self._writing = False
            self._protocol.pause_writing()

    def can_write_eof(self) -> bool:
        return False

    def write_eof(self) -> None:
        raise NotImplementedError("SPX, ADSP and SPP have no half-close")

    def get_write_buffer_size(self) -> int:
        return self._connection._unsent

    def get_write_buffer_limits(self) -> tuple[int, int]:
        return self._low, self._high

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        if high is None:
            high = _LIMIT if low is None else 4 * low
        if low is None:
            low = high // 4
        if not high >= low >= 0:
            raise ValueError(f"high ({high}) must be >= low ({low}) must be >= 0")
        self._low, self._high = low, high

    def is_reading(self) -> bool:
        return self._reading and not self.is_closing()

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self._schedule()

    def is_closing(self) -> bool:
        return self._connection._closing

    def close(self) -> None:
        self._connection.close()

    def abort(self) -> None:
        self._connection.abort()
        self._loop.call_soon(self._finish, None)

    def get_protocol(self) -> Any:
        return self._protocol

    def set_protocol(self, protocol: asyncio.BaseProtocol) -> None:
        self._protocol = protocol

    def _schedule(self) -> None:
        if not self._due and not self._lost and not self._loop.is_closed():
            self._due = True
            self._loop.call_soon(self._serve)

    def _serve(self) -> None:
        self._due = False
        try:
            if not self._lost:
                self._tell_protocol()
        except Exception as error:
            self._loop.call_exception_handler(
                {"message": "A protocol's callback failed", "exception": error, "transport": self}
            )
            self._connection.abort()
            self._finish(error)

    def _tell_protocol(self) -> None:
        connection = self._connection
        failure = self._error or connection._failure()
        if self._reading or failure:
            if data := b"".join(packet.data for packet in connection._packets.take_all()):
                self._protocol.data_received(data)
        if failure:
            self._finish(self._error or failure)
        elif connection._outcome is not None and not connection._packets:
            if not self.is_closing():
                self._protocol.eof_received()
            self._finish(self._error)
        elif not self._writing and self.get_write_buffer_size() <= self._low:
            self._writing = True
            self._protocol.resume_writing()

    def _finish(self, error: Exception | None) -> None:
        if not self._lost:
            self._lost = True
            self._connection._observer = None
            self._connection._closing = True
            self._protocol.connection_lost(error)


class Server(asyncio.AbstractServer):
    """Made by `start_server` and `create_server`. `address` is where others reach it."""

    def __init__(self, listener: Listener, protocol_factory: Callable[[], asyncio.Protocol]) -> None:
        self.address = listener.address
        self._listener = listener
        self._protocol_factory = protocol_factory
        self._loop = asyncio.get_running_loop()
        self._task = self._loop.create_task(self._accept_all())

    def close(self) -> None:
        """Stops listening. Open connections go on."""
        self._listener.close()

    def get_loop(self) -> asyncio.AbstractEventLoop:
        return self._loop

    def is_serving(self) -> bool:
        return self._listener._outcome is None

    async def start_serving(self) -> None:
        """It serves from the start."""

    async def serve_forever(self) -> None:
        """Returns when the server is closed, and raises if the daemon goes. Cancelling it closes the server."""
        try:
            await asyncio.shield(self._task)
        finally:
            self.close()

    async def wait_closed(self) -> None:
        await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        return self

    async def _accept_all(self) -> None:
        while True:
            try:
                connection = await self._listener.accept()
            except OSError:
                if self._listener._outcome == 0:
                    return
                raise
            try:
                _Transport(connection, self._protocol_factory())
            except Exception as error:
                connection.close()
                self._loop.call_exception_handler({"message": f"Cannot serve {connection.peer}", "exception": error})


async def create_connection(
    protocol_factory: Callable[[], AnyProtocol], address: str, *,
    timeout: float | None = None, options: Options = Options(), socket_path: SocketPath = None,
) -> tuple[asyncio.Transport, AnyProtocol]:
    """As the event loop's method of that name."""
    protocol = protocol_factory()
    connection = await connect(address, timeout=timeout, options=options, socket_path=socket_path)
    return _Transport(connection, protocol), protocol


async def create_server(
    protocol_factory: Callable[[], asyncio.Protocol], address: str, *,
    name: str | None = None, options: Options = Options(), socket_path: SocketPath = None,
) -> Server:
    """As the event loop's method of that name."""
    return Server(await listen(address, name=name, options=options, socket_path=socket_path), protocol_factory)


async def open_connection(
    address: str, *,
    limit: int = _LIMIT, timeout: float | None = None, options: Options = Options(), socket_path: SocketPath = None,
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """As asyncio.open_connection, for an address or a name such as "spx:ECHO@8000"."""
    reader = asyncio.StreamReader(limit)
    transport, protocol = await create_connection(
        lambda: asyncio.StreamReaderProtocol(reader), address, timeout=timeout, options=options, socket_path=socket_path
    )
    return reader, asyncio.StreamWriter(transport, protocol, reader, asyncio.get_running_loop())


async def start_server(
    handle: Handler, address: str, *,
    name: str | None = None, limit: int = _LIMIT, options: Options = Options(), socket_path: SocketPath = None,
) -> Server:
    """As asyncio.start_server: calls `handle(reader, writer)` for each caller."""
    return await create_server(
        lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(limit), handle),
        address, name=name, options=options, socket_path=socket_path,
    )


def connection_of(stream: asyncio.StreamWriter | asyncio.BaseTransport) -> Connection:
    """The connection under a stream, for its attentions, forward resets and datastream types."""
    connection = stream.get_extra_info("connection")
    if not isinstance(connection, Connection):
        raise TypeError("that stream is not Triplane's")
    return connection
