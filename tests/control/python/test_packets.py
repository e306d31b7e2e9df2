"""Datastream types, attentions, datagrams and IPC, and the package's agreement with the C header."""

import asyncio
import ctypes
import errno
import subprocess
import tomllib
from pathlib import Path

import pytest
import triplane
from triplane import _library

CONTROL = Path(__file__).parents[3] / "control"


async def pair(daemon, address):
    async with await triplane.listen(address, socket_path=daemon.socket) as listener:
        return await asyncio.gather(triplane.connect(listener.address), listener.accept())


async def error_of(call):
    with pytest.raises(OSError) as raised:
        await call
    return raised.value.errno


async def test_spx_keeps_types_and_the_ends_of_messages(left, right):
    near, far = await pair(right, "spx:8060")
    async with near:
        await near.send(b"a" * 600, type=7)
        await near.send(b"b", type=253, end=False)
        await near.send(b"")
        assert await error_of(near.send(b"c", type=254)) == errno.EINVAL
        assert await error_of(near.send_attention(1)) == errno.EOPNOTSUPP
    assert [packet[:3] async for packet in far] == [
        (b"a" * 534, 7, False), (b"a" * 66, 7, True), (b"b", 253, False), (b"", 0, True)
    ]
    assert await error_of(far.send(b"late")) == errno.EPIPE


async def test_an_attention_passes_data_that_waits(left, right):
    async with await triplane.listen("adsp:200", socket_path=right.socket) as listener:
        (_, writer), far = await asyncio.gather(triplane.open_connection(listener.address), listener.accept())
    near = triplane.connection_of(writer)
    writer.write(bytes(1_000_000))
    await near.send_attention(0x1234, b"stop")
    assert await far.receive_attention() == (0x1234, b"stop")
    assert await error_of(near.send_attention(1, bytes(571))) == errno.EMSGSIZE

    near.forward_reset()
    writer.write(b"afresh")
    writer.close()
    packets = [packet async for packet in far]
    assert packets[-2].reset and packets[-1].data == b"afresh"
    assert await far.receive_attention() is None
    await writer.wait_closed()


@pytest.mark.parametrize(
    "address, kind", [("ipx:8060", 17), ("ddp:200", 99), ("ipc:00fa", 0), ("ipc-datagram:00fa", 0)]
)
async def test_a_port_hears_who_sent_what(left, right, address, kind):
    near, far = await triplane.open_port(address), await triplane.open_port(address, socket_path=right.socket)
    async with near, far:
        await near.send(bytearray(b"hello"), right.address(address), type=kind)
        assert await far.receive() == (b"hello", left.address(address), kind, False)
        assert await error_of(near.send(bytes(6000), far.address)) == errno.EMSGSIZE
    assert [datagram async for datagram in far] == []
    assert await error_of(far.receive()) == errno.EBADF


async def test_broadcasts_are_marked_and_ipc_reports_a_missing_port(left, right):
    async with await triplane.open_port("ipx:0") as near:
        async with await triplane.open_port("ipx:8060", socket_path=right.socket) as far:
            await near.send(b"all", "ipx:0.ffffffffffff:8060")
            assert (await far.receive()).broadcast
    async with await triplane.open_port("ipc:0") as near:
        assert await error_of(near.send(b"anyone?", right.address("ipc:0123"))) == errno.ECONNREFUSED


def test_structures_and_errors_are_the_headers():
    claims = []
    for name in ["Address", "Name", "AttachOptions", "Options", "Info", "Message", "Event"]:
        ours, theirs = getattr(_library, name), "tp_" + name.lower().replace("attach", "attach_")
        claims.append(f"sizeof({theirs}) == {ctypes.sizeof(ours)}")
        fields = [field for field, _ in ours._fields_ if field != "counters"]
        claims += [f"offsetof({theirs}, {field}) == {getattr(ours, field).offset}" for field in fields]
    claims += [f"TP_EVENT_{kind.name} == {kind.value}" for kind in _library.Kind]
    claims += [f"TP_{protocol.name} == {protocol.value}" for protocol in _library.Protocol]
    errors = {name: value for name, value in vars(_library).items() if isinstance(value, int) and value < 0}
    claims += [f"TP_E_{name} == {value}" for name, value in errors.items()]
    source = "#include <triplane/triplane.h>\n" + "".join(f'_Static_assert({each}, "{each}");\n' for each in claims)
    compiler = ["cc", "-fsyntax-only", "-xc", f"-I{CONTROL}/client/include", "-"]
    subprocess.run(compiler, input=source, text=True, check=True)


def test_the_wheel_has_the_librarys_version():
    assert tomllib.loads((CONTROL / "python/pyproject.toml").read_text())["project"]["version"] == triplane.version()
