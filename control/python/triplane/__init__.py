"""SPX, ADSP and VINES for asyncio, through the Triplane daemon."""

from ._connection import Attention, Connection, Packet, connect
from ._library import version
from ._listener import Listener, listen
from ._names import Service, lookup, resolve
from ._options import Options
from ._port import Datagram, Port, open_port
from ._streams import Server, connection_of, create_connection, create_server, open_connection, start_server

__all__ = [
    "Attention",
    "Connection",
    "Datagram",
    "Listener",
    "Options",
    "Packet",
    "Port",
    "Server",
    "Service",
    "connect",
    "connection_of",
    "create_connection",
    "create_server",
    "listen",
    "lookup",
    "open_connection",
    "open_port",
    "resolve",
    "start_server",
    "version",
]
