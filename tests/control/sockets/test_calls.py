"""Each socket call's result under `triplane exec`, as a C program sees it."""

import os
import signal
import subprocess
from pathlib import Path
from socket import AF_APPLETALK, AF_IPX, SOCK_DGRAM, SOCK_SEQPACKET, SOCK_STREAM

import pytest

HERE = Path(__file__).parent
KINDS = {
    "ipx": (AF_IPX, SOCK_DGRAM),
    "spx_packets": (AF_IPX, SOCK_SEQPACKET),
    "spx_stream": (AF_IPX, SOCK_STREAM),
    "adsp": (AF_APPLETALK, SOCK_STREAM),
}


def build(source, program):
    subprocess.run(["cc", "-O1", "-D_FORTIFY_SOURCE=2", "-pthread", source, "-o", program], check=True)
    return program


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    program = build(HERE / "calls.c", tmp_path_factory.mktemp("calls") / "calls")
    assert all(name in program.read_bytes() for name in [b"__read_chk", b"__recv_chk", b"__recvfrom_chk"])
    return lambda node, name, kind: node.command("exec", "--retries", 3, "--", program, name, *map(int, KINDS[kind]))


@pytest.mark.parametrize(
    "name, kind",
    [
        ("ipx_binding", "ipx"),
        ("ipx_datagrams", "ipx"),
        ("other_families", "ipx"),
        ("spx_packets", "spx_packets"),
        ("failed_connects", "spx_packets"),
        *[
            (name, kind)
            for name in ["states", "non_blocking", "threads", "fork_and_exec", "back_pressure"]
            for kind in ["spx_packets", "spx_stream", "adsp"]
        ],
    ],
)
def test_situation(left, calls, name, kind):
    result = subprocess.run(calls(left, name, kind), stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, b"")


def test_it_works_under_itself(left, right, calls):
    subprocess.run(right.command("exec", "--", *calls(left, "states", "adsp")), check=True, timeout=60)


@pytest.mark.parametrize("kind", ["spx_packets", "spx_stream"])
@pytest.mark.parametrize("victim", ["daemon", "relay"])
def test_a_death_is_an_error_even_for_stdio(start_alone, calls, kind, victim):
    daemon = start_alone()
    with subprocess.Popen(calls(daemon, "sudden_end", kind), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        relay = int(program.stdout.readline())
        daemon.kill() if victim == "daemon" else os.kill(relay, signal.SIGKILL)
        output, log = program.communicate(timeout=60)
    assert output == b"done\n" and victim.encode() in log, log


def test_ddp_calls_give_what_linux_gives(left, tmp_path):
    """scripts/test-vm checks that the file holds what Linux's own AppleTalk gives."""
    folder = HERE.parents[2] / "scripts/vm"
    program = build(folder / "ddp_calls.c", tmp_path / "ddp_calls")
    output = subprocess.check_output(left.command("exec", "--", program), text=True, timeout=60)
    assert output == (folder / "ddp_calls.txt").read_text()
