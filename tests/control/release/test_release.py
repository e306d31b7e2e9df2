"""What a release offered, every later one does. Each folder here holds one release's files, which never change."""

import json
import os
import re
import subprocess
import tomllib
import urllib.request
from pathlib import Path

import pytest
from conftest import PATIENCE, Daemon

HERE = Path(__file__).parent
TODAY = [HERE.parent.parent.parent / "control" / name / "include" for name in ("client", "ecb")]
BUILD = Path(os.environ["TRIPLANE_PROGRAM"]).parent
LINK = [f"{option}{BUILD}/control/{name}" for name in ("client", "ecb") for option in ("-L", "-Wl,-rpath,")]
LINK += ["-ltriplane", "-ltriplane-ecb", "-pthread"]
COMMANDS = "run check demo listen connect bridge ping lookup status sessions stats top capture".split()

pytestmark = pytest.mark.parametrize("release", sorted(HERE.glob("[0-9]*")), ids=lambda folder: folder.name)


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE * 3, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def build(source, headers, program):
    compiler = ["c++", "-std=c++20"] if source.suffix == ".cpp" else ["cc"]
    run(*compiler, *os.environ["TRIPLANE_CFLAGS"].split(), *(f"-I{path}" for path in headers), source, "-o", program,
        *LINK)
    return program


@pytest.fixture
def start():
    """Starts a program that lives until the end of the test."""
    started = []

    def start(*command):
        pipe = subprocess.PIPE
        started.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def missing(release, name, found):
    promised = set((release / name).read_text().splitlines())
    assert promised
    return sorted(promised - set(found))


def test_functions_constants_and_fields_are_as_they_were(release, tmp_path):
    lines = []
    for header in sorted(release.glob("triplane/*.h")):
        text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.S)
        # A declaration that differs from the header's does not compile, and a function that has gone does not link.
        for declaration, name in re.findall(r"^(\w[\w *]* (\w+)\([^;{]*\));", text, flags=re.M):
            if not declaration.startswith("typedef"):
                lines += [f"{declaration};", f"keep = (void*){name};"]
        for name in re.findall(r"\b([A-Z][A-Z0-9_]+) = |#define ([A-Z][A-Z0-9_]+) +[-(0-9]", text):
            if "VERSION" not in "".join(name):
                lines.append(f'printf("{"".join(name)} %lld\\n", (long long){"".join(name)});')
        expanded = run("cc", "-E", "-P", "-", input=re.sub(r"#include.*", "", text))
        for body, struct in re.findall(r"typedef struct \w* ?\{(.*?)\} (\w+);", expanded, flags=re.S):
            for field in re.findall(r"(\w+)(?:\[\w+\])?;", body):
                if "reserved" not in field:
                    place = f"offsetof({struct}, {field}), sizeof(({struct}*)0)->{field}"
                    lines.append(f'printf("{struct}.{field} %zu %zu\\n", {place});')
    source = tmp_path / "probe.c"
    includes = "".join(f"#include <{name}.h>\n" for name in ("stddef", "stdio", "triplane/triplane", "triplane/ecb"))
    source.write_text(includes + "void* volatile keep;\nint main(void) {\n" + "\n".join(lines) + "\n}\n")
    then = run(build(source, [release], tmp_path / "then"))
    assert "keep = (void*)tp_send;" in lines and "tp_event.handle" in then and "TP_E_AGAIN" in then
    assert run(build(source, TODAY, tmp_path / "now")) == then


@pytest.mark.parametrize("recompiled", [False, True])
def test_programs_run(release, recompiled, left, right, start, tmp_path):
    programs = {
        source.stem: build(source, TODAY if recompiled else [release], tmp_path / source.stem)
        for source in release.glob("programs/*")
    }
    on_the_right = ["env", f"TRIPLANE_SOCKET={right.socket}"]
    for short in ("spx:8060", "adsp:200", "spp:00fa"):
        start(*on_the_right, programs["echo_server"], short).stdout.readline()
        assert run(programs["client"], right.address(short), "hello") == "hello\n"
    start(*on_the_right, programs["ecb_server"], "8061").stdout.readline()
    assert run(programs["ecb_client"], right.address("spx:8061"), input="hello") == "hello"


def test_every_key_keeps_its_value(release, tmp_path):
    every_key = re.sub(r"^#(?=[a-z_]+ = )(?!pci|vdev)", "", (release / "triplane.toml").read_text(), flags=re.M)
    for port in ("interface", "pci", "vdev"):
        text = every_key
        if port != "interface":
            text = re.sub(r"^(interface|driver) = .*", "", text, flags=re.M).replace(f"#{port} = ", f"{port} = ")
        (tmp_path / "stored.toml").write_text(text)
        read = tomllib.loads(run(BUILD / "triplane", "check", "-c", tmp_path / "stored.toml", "--print"))
        for section, keys in tomllib.loads(text).items():
            assert keys.items() <= read[section].items()


def flags():
    programs = {f"triplane {name}": [BUILD / "triplane", name] for name in COMMANDS}
    for name, program in (programs | {"triplane-bench": [BUILD / "triplane-bench"]}).items():
        for names in re.findall(r"^  (-[-\w]+(?:, ?-[-\w]+)*)", run(*program, "--help"), flags=re.M):
            yield from (f"{name} {flag.strip()}" for flag in names.split(","))


def test_flags_remain(release):
    assert not missing(release, "flags.txt", flags())


def fields(path, value):
    if isinstance(value, dict):
        for key, member in value.items():
            yield from fields(f"{path}.{key}", member)
    elif isinstance(value, list):
        for member in value:
            yield from fields(f"{path}[]", member)
    elif value is not None:
        yield f"{path} { {str: 'string', bool: 'boolean'}.get(type(value), 'number')}"


def json_fields(left, right, start):
    for short, name in (("spx:8070", "OLD@8000"), ("adsp:210", "Old:Thing"), ("spp:00fb", None)):
        start(*right.command("listen", short, "--echo", *(["--name", name] if name else []))).stdout.readline()
        caller = start(*left.command("connect", right.address(short)))
        caller.stdin.write(b"echo\n")
        caller.stdin.flush()
        while caller.stdout.readline() not in (b"echo\n", b""):
            pass
    for daemon in (left, right):
        for command in ("status", "sessions", "stats"):
            yield from fields(command, json.loads(run(*daemon.command(command, "--json"))))
    yield from fields("lookup", json.loads(run(*left.command("lookup", "adsp", "--json"))))
    for row in ("worker/spx/receive/1024/64", "round-trip/spx", "churn/spx"):
        yield from fields("bench", json.loads(run(BUILD / "triplane-bench", "--json", "--seconds", "0.1", row)))


def test_json_fields_remain(release, left, right, start):
    assert not missing(release, "json.txt", json_fields(left, right, start))


def metrics(folder):
    more = '[appletalk]\nenabled = false\n[vines]\nenabled = false\n[metrics]\nlisten = "127.0.0.1:9464"\n'
    daemon = Daemon(folder, 3, 'vdev = "net_null0,no-rx=1"', more)
    try:
        daemon.wait_until_ready()
        page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open("http://127.0.0.1:9464/metrics")
        return re.findall(r"^(?:# TYPE )?(triplane_\w+(?:\{.*\}| [a-z]+$))", page.read().decode(), flags=re.M)
    finally:
        daemon.kill()


def test_metrics_remain(release, private_network, tmp_path):
    assert not missing(release, "metrics.txt", metrics(tmp_path))
