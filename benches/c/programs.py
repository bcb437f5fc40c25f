"""The commands that run under each allocator, and the inputs that they need."""

import random
import socket
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHON = "/usr/bin/python3"
QUICK_SUITES = "test_json test_dict test_list test_threading_local test_fork1 test_zlib".split()
SUITES = QUICK_SUITES + (
    "test_array test_bytes test_collections test_ctypes test_decimal test_gc test_hashlib test_lzma test_mmap "
    "test_pickle test_queue test_re test_set test_thread test_threading test_unicode test_weakref"
).split()


@dataclass(frozen=True)
class Row:
    """Every allocator must give the same `result`: by default, all of the output."""

    command: list[str]
    variables: dict[str, str] = field(default_factory=dict)
    result: Callable[[bytes], bytes] = bytes
    # For a server: it puts load on it, stops it, and gives the result.
    client: Callable[[], bytes] | None = None


def workloads(folder: Path) -> dict[str, Row]:
    binary = str(folder / "workloads")
    flags = ["-std=c++17", "-O2", "-Wall", "-Werror", "-fno-builtin", "-pthread"]
    subprocess.run(["c++", *flags, HERE / "workloads.cpp", "-o", binary], check=True)
    return {name: Row([binary, name]) for name in subprocess.check_output([binary], text=True).split()}


def make_repository(path: Path) -> None:
    """A history of 1,500 commits, each of which changes some lines in 3 of 200 files."""
    rng = random.Random(1)
    files = [[f"line {rng.getrandbits(64)}\n" for _ in range(rng.randrange(20, 1500))] for _ in range(200)]
    stream = []
    for number in range(1500):
        stream.append(f"commit refs/heads/main\ncommitter bench <> {number} +0000\ndata 0\n")
        for index in rng.sample(range(len(files)), 3):
            for _ in range(8):
                files[index][rng.randrange(len(files[index]))] = f"line {rng.getrandbits(64)}\n"
            text = "".join(files[index])
            stream.append(f"M 644 inline part{index % 10}/file{index}\ndata {len(text)}\n{text}\n")
    subprocess.run(["git", "init", "--quiet", "--bare", "--initial-branch=main", path], check=True)
    subprocess.run(["git", "-C", path, "fast-import", "--quiet"], input="".join(stream).encode(), check=True)


def redis(folder: Path) -> Row:
    path = str(folder / "redis.socket")

    def ask(*words: str) -> bytes:
        return subprocess.check_output(["redis-cli", "-s", path, *words])

    def client() -> bytes:
        for _ in range(5000):
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(path) == 0:
                    break
            time.sleep(0.002)
        ask("debug", "populate", "200000", "key", "100")
        load = ["-n", "200000", "-P", "32", "-d", "200", "-t", "set,get,incr,lpush,rpush,lpop,hset,mset"]
        subprocess.run(["redis-benchmark", "-s", path, "-q", *load], stdout=subprocess.DEVNULL, check=True)
        # The values that the load writes, and the number of its requests, differ from run to run.
        ask("del", "key:__rand_int__", "counter:__rand_int__", "mylist", "myhash")
        result = ask("debug", "digest") + ask("dbsize")
        ask("shutdown", "nosave")
        return result

    options = ["--port", "0", "--unixsocket", path, "--save", "", "--enable-debug-command", "yes"]
    return Row(["redis-server", *options], client=client)


def programs(folder: Path) -> dict[str, Row]:
    make_repository(folder / "history")
    return {
        # Python would otherwise keep its small objects from `malloc`.
        "python3": Row([PYTHON, str(HERE / "objects.py")], {"PYTHONMALLOC": "malloc"}),
        "sqlite3": Row(["sqlite3", ":memory:", f".read {HERE / 'queries.sql'}"]),
        "git": Row(["git", "-C", str(folder / "history"), "log", "--patch", "--stat"]),
        "g++": Row(["g++", "-std=c++17", "-O1", "-S", "-o", "-", str(HERE / "workloads.cpp")]),
        "redis-server": redis(folder),
    }


def python_suite(names: list[str]) -> Row:
    def verdicts(output: bytes) -> bytes:
        return b"".join(line for line in output.splitlines(True) if line.startswith((b"OK", b"FAILED")))

    return Row([PYTHON, "-m", "test", "--verbose", *names], {"PYTHONMALLOC": "malloc"}, verdicts)
