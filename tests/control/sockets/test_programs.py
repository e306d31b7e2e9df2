"""Whole programs under `triplane exec`: socat, Perl and the shell."""

import asyncio
import os
import random
import shutil
import signal
import subprocess
import sys
from subprocess import PIPE

import pytest
import triplane

# socat takes an address as the hex of all that follows the family.
SPX_ANY = "x8060" + "00" * 12
SPX_RIGHT = "x80600000cafe0200000000020000"
ADSP_ANY = "xc8" + "00" * 13
ADSP_RIGHT = "xc800ff0002" + "00" * 9

PERL = """use Socket; $| = 1;
    sub ipx { pack 'S n N H12 C x', 4, @_ }
    sub call { socket S, 4, SOCK_STREAM, 0 and connect S, ipx(0x8060, 0, '020000000002', 0) or die "$!\\n" }
"""


def run(daemon, *words, **more):
    return subprocess.run(daemon.command("exec", "--", *words), capture_output=True, timeout=60, **more)


async def start_perl(daemon, script):
    command = daemon.command("exec", "--", "perl", "-e", PERL + script)
    return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=PIPE)


@pytest.mark.parametrize(
    "listen, connect",
    [
        (f"4:0:{SPX_ANY}", f"4:0:{SPX_RIGHT}"),
        (f"4:0:{SPX_ANY},type=5", f"4:0:{SPX_RIGHT},type=5"),
        (f"5:0:{ADSP_ANY}", f"5:0:{ADSP_RIGHT}"),
    ],
)
def test_socat_carries_a_file(left, right, tmp_path, listen, connect):
    data, copy = random.randbytes(600_000), tmp_path / "copy"
    command = right.command("exec", "--", "socat", "-d", "-d", "-u", f"SOCKET-LISTEN:{listen}", f"CREATE:{copy}")
    with subprocess.Popen(command, stderr=PIPE) as server:
        try:
            assert any(b"listening" in line for line in server.stderr)
            size = 534 if "type=5" in connect else 65536
            assert run(left, "socat", "-u", f"-b{size}", "-", f"SOCKET-CONNECT:{connect}", input=data).returncode == 0
            assert server.wait(60) == 0
        finally:
            server.kill()
    assert copy.read_bytes() == data


async def test_socats_last_datagram_leaves_after_it_has_gone(left, right):
    async with await triplane.open_port("ddp:200", socket_path=right.socket) as port:
        assert run(left, "socat", "-u", "-t0", "-", f"SOCKET-DATAGRAM:5:2:0:{ADSP_RIGHT}", input=b"chi").returncode == 0
        datagram = await port.receive()
        assert (datagram.type, datagram.data) == (ord("c"), b"hi")


async def test_perl_answers_a_datagram_with_select(left, right):
    perl = await start_perl(left, """socket S, 4, SOCK_DGRAM, 0 and bind S, ipx(0x8060, 0, '', 0) or die; print "\\n";
        vec($ready, fileno S, 1) = 1; select $ready, undef, undef, undef;
        $from = recv S, $data, 100, 0; send S, uc $data, 0, $from or die""")
    await perl.stdout.readline()
    async with await triplane.open_port("ipx:0", socket_path=right.socket) as port:
        await port.send(b"hello", "ipx:0.ffffffffffff:8060", type=17)
        assert await port.receive() == (b"HELLO", left.address("ipx:8060"), 17, False)
    assert await perl.wait() == 0


async def test_a_program_shares_the_sap_and_rip_sockets_with_the_node(left, right):
    perl = await start_perl(left, """socket R, 4, SOCK_DGRAM, 0 and bind R, ipx(0x453, 0, '', 0) or die;
        socket S, 4, SOCK_DGRAM, 0 and bind S, ipx(0x452, 0, '', 0) or die; print "\n";
        $from = recv S, $_, 999, 0 until $_ eq pack 'n n', 1, 0x8123;
        send S, pack('n n a48 N H12 n n', 2, 0x8123, 'PERL', 0xcafe, '020000000001', 0x8061, 1), 0, $from or die""")
    await perl.stdout.readline()
    async with await triplane.listen("spx:8060", name="NODE@8123"):
        names = set()
        while len(names) < 2:
            names |= {each.name for each in await triplane.lookup("spx:*@8123", timeout=0.3, socket_path=right.socket)}
        async with await triplane.open_port("ipx:0", socket_path=right.socket) as port:
            await port.send(bytes.fromhex("00018123"), left.address("ipx:0452"))
            assert b"NODE" in (await port.receive()).data
    assert names == {"NODE@8123", "PERL@8123"} and await perl.wait() == 0


async def test_it_returns_only_once_the_programs_data_is_delivered(left, right):
    async with await triplane.listen("spx:8060", socket_path=right.socket) as listener:
        perl = await start_perl(left, "call; syswrite S, 'x' x 300000; print qq{\\n}; kill KILL, $$")
        connection = await listener.accept()
    await perl.stdout.read()
    await asyncio.sleep(0.1)
    assert perl.returncode is None
    assert sum([len(packet.data) async for packet in connection]) == 300_000
    assert await perl.wait() == -signal.SIGKILL


@pytest.mark.parametrize("ending", ["peer closes", "user interrupts"])
async def test_data_that_is_never_delivered_is_reported(left, right, ending):
    async with await triplane.listen("spx:8060", socket_path=right.socket) as listener:
        perl = await start_perl(left, "call; syswrite S, 'x' x 300000")
        connection = await listener.accept()
    await perl.stdout.read()
    if ending == "peer closes":
        connection.close()
    else:
        await asyncio.sleep(0.2)
        perl.terminate()
    assert b"acknowledged" in await perl.stderr.read()
    await perl.wait()
    connection.abort()


async def test_a_cut_stream_is_an_error(left, right):
    sender = """if True:
        import asyncio, os, sys, triplane
        async def main():
            roomy = triplane.Options(send_buffer=10**7)
            listener = await triplane.listen("spx:8060", socket_path=sys.argv[1], options=roomy)
            print(flush=True)
            await (await listener.accept()).send(bytes(2_000_000))
            os._exit(0)
        asyncio.run(main())"""
    server = await asyncio.create_subprocess_exec(sys.executable, "-c", sender, right.socket, stdout=PIPE)
    await server.stdout.readline()
    perl = await start_perl(left, "call; <STDIN>; 1 while $size = sysread S, $_, 9999; print defined $size ? 0 : $!")
    await server.wait()
    assert (await perl.communicate(b"\n"))[0] == b"Connection reset by peer"


def test_it_exits_as_the_program_does(left):
    assert run(left, "sh", "-c", "exit 7").returncode == 7
    assert run(left, "sh", "-c", "kill -PIPE $$").returncode == -signal.SIGPIPE
    assert run(left, "printf", "%s|", "-h", "", "a b", "[c,d]", "--", "run").stdout == b"-h||a b|[c,d]|--|run|"
    assert run(left, "ls", "/proc/self/fd").stdout.split() == [b"0", b"1", b"2", b"3"]
    assert run(left, "no-such-program").returncode == 127
    assert run(left, "/dev/null").returncode == 126


def test_signals_reach_the_program(left):
    script = "$SIG{TERM} = sub { exit 9 }; print qq{\\n}; sleep 1 while 1"
    for number, status in [(signal.SIGTERM, 9), (signal.SIGKILL, -signal.SIGKILL)]:
        with subprocess.Popen(left.command("exec", "--", "perl", "-e", PERL + script), stdout=PIPE) as perl:
            perl.stdout.readline()
            perl.send_signal(number)
            assert perl.communicate(timeout=60)[0] == b"" and perl.returncode == status


async def test_a_program_that_goes_into_the_background_keeps_its_sockets(left, right):
    script = "exit if fork; close STDOUT; close STDERR; <STDIN>; call; print S 'late'"
    perl = await start_perl(left, script)
    assert await perl.stderr.read() == b""
    async with await triplane.listen("spx:8060", socket_path=right.socket) as listener:
        perl.stdin.close()
        assert [packet.data async for packet in await listener.accept()] == [b"late"]
    assert await perl.wait() == 0


async def test_a_new_socket_finds_the_daemons_successor(start_alone):
    daemon = start_alone()
    perl = await start_perl(daemon, """sub take { socket S, 4, SOCK_DGRAM, 0 and bind S, ipx(0x8060, 0, '', 0) or die }
        take; print "\\n"; defined recv S, $_, 9, 0 and die; <STDIN>; take""")
    await perl.stdout.readline()
    daemon.kill()
    start_alone()
    await perl.communicate(b"\n")
    assert perl.returncode == 0


def test_programs_that_take_no_preloading_are_explained(left, tmp_path):
    static, set_uid, script = tmp_path / "static", tmp_path / "set-uid", tmp_path / "script"
    subprocess.run(["cc", "-static", "-xc", "-", "-o", static], input=b"int main() {}", check=True)
    os.chmod(shutil.copy("/bin/true", set_uid), 0o4700)
    script.write_text(f"#!{static} -x\n")
    script.chmod(0o700)
    for program, reason in [(static, b"statically linked"), (script, b"statically linked"), (set_uid, b"set-uid")]:
        result = run(left, program)
        assert result.returncode == 1 and reason in result.stderr
