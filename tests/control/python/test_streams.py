"""asyncio's streams between two daemons."""

import asyncio
import errno
import os
import random
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import triplane

FAST = triplane.Options(send_window=16, packet_size=1500)
SERVICES = ["spx:8060", "adsp:200", "spp:00fa"]


async def echo(reader, writer):
    while data := await reader.read(65536):
        writer.write(data)
        await writer.drain()
    writer.close()


async def pair(daemon, address):
    """The streams of both ends of a connection from the default daemon to that one."""
    callers = asyncio.Queue()
    server = await triplane.start_server(lambda *ends: callers.put_nowait(ends), address, socket_path=daemon.socket)
    async with server:
        near = await triplane.open_connection(server.address)
        # An SPP server hears of a caller with its first message.
        near[1].write(b"!")
        far = await callers.get()
    assert await far[0].readexactly(1) == b"!"
    return near, far


@pytest.mark.parametrize("address", SERVICES)
async def test_data_comes_back_whole(left, right, address):
    data = random.randbytes(500_000)
    async with await triplane.start_server(echo, address, socket_path=right.socket) as server:
        assert server.address == right.address(address)
        reader, writer = await triplane.open_connection(server.address)
        assert type(reader) is asyncio.StreamReader and type(writer) is asyncio.StreamWriter
        assert writer.get_extra_info("peername") == server.address
        assert writer.get_extra_info("sockname").startswith(left.address(address).rpartition(":")[0])
        writer.write(data)
        assert await reader.readexactly(len(data)) == data
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize("address", SERVICES)
async def test_a_reader_that_stalls_holds_the_writer_back_and_loses_nothing(left, right, address):
    (_, writer), (reader, far_writer) = await pair(right, address)
    written = 0
    with pytest.raises(TimeoutError):
        while written < 4_000_000:
            writer.write(bytes(50_000))
            written += 50_000
            await asyncio.wait_for(writer.drain(), 0.3)
    writer.close()
    assert len(await reader.read()) == written
    await writer.wait_closed()


async def test_many_callers_share_one_attachment_and_leave_no_descriptor(left, right):
    async def call(number):
        reader, writer = await triplane.open_connection(right.address("spx:8060"), options=FAST)
        writer.write(b"%d\n" % number)
        assert int(await reader.readline()) == number
        writer.close()
        await writer.wait_closed()

    before = len(os.listdir("/proc/self/fd"))
    async with await triplane.start_server(echo, "spx:8060", socket_path=right.socket):
        await asyncio.gather(*map(call, range(400)))
    while len(os.listdir("/proc/self/fd")) > before:
        await asyncio.sleep(0.01)


@pytest.mark.parametrize(
    "address, name, whole, pattern",
    [("spx:0", "ECHO@8000", "ECHO@8000", "spx:*@8000"), ("adsp:0", "Café:Chat", "Café:Chat@*", "adsp:=:Chat")],
)
async def test_a_name_is_found_and_called(left, right, address, name, whole, pattern):
    async with await triplane.start_server(echo, address, name=name, socket_path=right.socket) as server:
        reader, writer = await triplane.open_connection(f"{address[:-1]}{name}")
        writer.write(b"hello\n")
        assert await reader.readline() == b"hello\n"
        writer.close()
        while not (found := await triplane.lookup(pattern, timeout=0.3)):
            pass
        assert [(each.name, each.address) for each in found] == [(whole, server.address)]
        with pytest.raises(OSError) as raised:
            await triplane.listen(address, name=name, socket_path=right.socket)
        assert raised.value.errno == errno.EADDRINUSE


async def test_a_name_that_nobody_has(left):
    assert await triplane.lookup("spx:NOBODY", timeout=0.05) == []
    with pytest.raises(socket.gaierror):
        await triplane.resolve("spx:NOBODY@8000", timeout=0.05)


async def test_failures_to_open(left, right):
    with pytest.raises(ConnectionRefusedError, match="nowhere"):
        await triplane.open_connection("spx:8060", socket_path="/nowhere")
    with pytest.raises(TimeoutError):
        await triplane.open_connection(right.address("spx:8999"), timeout=0.05)
    with pytest.raises(TimeoutError, match="spx:"):
        await triplane.connect(right.address("spx:8999"), options=triplane.Options(retries=3, retry_interval_ms=10))
    async with await triplane.listen("adsp:201"):
        for call, number in [
            (triplane.listen("adsp:201"), errno.EADDRINUSE),
            (triplane.listen("ddp:201"), errno.EOPNOTSUPP),
            (triplane.listen("adsp:202", name="no type"), errno.EINVAL),
            (triplane.connect("tcp:80"), errno.EINVAL),
            (triplane.connect("adsp:201\0"), errno.EINVAL),
            (triplane.connect("spx:8060", options=triplane.Options(send_window=2**32 + 1)), errno.EINVAL),
        ]:
            with pytest.raises(OSError) as raised:
                await call
            assert raised.value.errno == number


async def test_data_that_the_peer_never_took_is_an_error(left, right):
    (_, writer), (_, far_writer) = await pair(right, "spx:8060")
    far_writer.transport.pause_reading()
    writer.write(bytes(4_000_000))
    far_writer.close()
    with pytest.raises(BrokenPipeError):
        await writer.wait_closed()


async def test_a_dead_daemon_is_an_error_and_its_successor_is_used(start_alone, monkeypatch):
    daemon = start_alone()
    monkeypatch.setenv("TRIPLANE_SOCKET", daemon.socket)
    near, far = await pair(daemon, "spx:8060")
    server = await triplane.start_server(echo, "spx:8061")
    port = await triplane.open_port("ipx:0")
    daemon.kill()
    for call in [near[0].read(), far[0].read(), near[1].drain(), server.serve_forever(), port.receive()]:
        with pytest.raises(ConnectionAbortedError):
            await call
    await pair(start_alone(), "spx:8060")


async def test_what_a_script_wrote_before_it_ended_is_delivered(left, right):
    script = """if True:
        import asyncio, sys, triplane
        async def main():
            global writer
            _, writer = await triplane.open_connection(sys.argv[1])
            writer.write(bytes(100_000))
        asyncio.run(main())"""
    async with await triplane.listen("spx:8060", socket_path=right.socket) as listener:
        with subprocess.Popen([sys.executable, "-c", script, listener.address]):
            connection = await listener.accept()
            assert sum([len(packet.data) async for packet in connection]) == 100_000


def test_the_manuals_example(left):
    page = (Path(__file__).parents[3] / "docs/python.md").read_text()
    example = page.partition("```python\n")[2].partition("```")[0]
    assert subprocess.check_output([sys.executable, "-c", example], timeout=60) == b"b'HELLO\\n'\n"
