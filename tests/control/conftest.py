"""Real daemons for the tests that pytest runs. Meson names the program in $TRIPLANE_PROGRAM."""

import asyncio
import ctypes
import inspect
import os
import subprocess
import time
from pathlib import Path

import pytest

CLONE_NEWUSER, CLONE_NEWNET = 0x10000000, 0x40000000
PATIENCE = 60


def pytest_pyfunc_call(pyfuncitem):
    """Runs each `async def` test in a loop of its own, and fails it on any error that only the loop hears of."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    unhandled = []

    async def run():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: unhandled.append(context))
        arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters}
        test = asyncio.ensure_future(pyfuncitem.obj(**arguments))
        assert (await asyncio.wait([test], timeout=PATIENCE))[0], "the test hangs"
        test.result()
        assert not unhandled

    asyncio.run(run())
    return True


class Daemon:
    def __init__(self, folder, number, port, more=""):
        self.socket = str(folder / f"{number}.sock")
        self.ipx_node = 0x020000000000 + number
        self.nodes = {"spx": f"0000cafe.{self.ipx_node:012x}", "adsp": f"65280.{number}"}
        self.nodes["spp"] = self.nodes["ipc"] = self.nodes["ipc-datagram"] = f"0020abc{number}.0001"
        self.nodes.update(ipx=self.nodes["spx"], ddp=self.nodes["adsp"])
        config = folder / f"{number}.toml"
        config.write_text(
            f'[port]\n{port}\n[ipx]\nnetwork = "0000cafe"\n'
            + (more or f'[appletalk]\naddress = "{self.nodes["adsp"]}"\n[vines]\naddress = "{self.nodes["spp"]}"\n')
        )
        self._log = folder / f"{number}.log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self.command("run", "-c", config), stderr=log)

    def command(self, *words):
        return [os.environ["TRIPLANE_PROGRAM"], "--socket", self.socket, *map(str, words)]

    def address(self, short):
        protocol, socket = short.split(":")
        return f"{protocol}:{self.nodes[protocol]}:{socket}"

    def wait_until_ready(self):
        deadline = time.monotonic() + PATIENCE
        while "ready" not in self._log.read_text():
            assert self.process.poll() is None and time.monotonic() < deadline, self._log.read_text()
            time.sleep(0.02)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="session")
def private_network():
    unshare, user, group = ctypes.CDLL(None).unshare, os.geteuid(), os.getegid()
    if unshare(CLONE_NEWNET) != 0:
        if unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0:
            pytest.skip("a network namespace needs root or user namespaces, and neither is allowed here")
        for name, text in [("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")]:
            Path("/proc/self", name).write_text(text)
    os.environ["PATH"] += ":/usr/sbin"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


@pytest.fixture(scope="session")
def cable(private_network, tmp_path_factory):
    """Two daemons on a veth pair."""
    script = """link add left address 02:00:00:00:00:01 type veth peer name right address 02:00:00:00:00:02
        link set left up
        link set right up"""
    subprocess.run(["ip", "-batch", "-"], input=script, text=True, check=True)
    folder = tmp_path_factory.mktemp("cable")
    daemons = [Daemon(folder, 1, 'interface = "left"'), Daemon(folder, 2, 'interface = "right"')]
    try:
        for daemon in daemons:
            daemon.wait_until_ready()
        yield daemons
    finally:
        for daemon in daemons:
            daemon.kill()


@pytest.fixture
def left(cable, monkeypatch):
    """The default daemon."""
    monkeypatch.setenv("TRIPLANE_SOCKET", cable[0].socket)
    return cable[0]


@pytest.fixture
def right(cable):
    return cable[1]


@pytest.fixture
def start_alone(private_network, tmp_path):
    """Starts a daemon with only IPX and no cable, which a test may kill."""
    daemons = []

    def start():
        more = "[appletalk]\nenabled = false\n[vines]\nenabled = false\n"
        daemons.append(Daemon(tmp_path, 3, 'vdev = "net_null0,no-rx=1"', more))
        daemons[-1].wait_until_ready()
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
