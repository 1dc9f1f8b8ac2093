"""Measures the daemon's latency, and its time and memory over a long run. Linux only.

cargo build --release && pip install ./python && python benches/daemon.py
"""

import argparse
import contextlib
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zmq

import lightloop

ROOT = Path(__file__).parents[1]
CLIENTS = 20
STATUS = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "status"}).encode()
ECHO = """
import zmq
router = zmq.Context().socket(zmq.ROUTER)
print(router.bind_to_random_port("tcp://127.0.0.1"), flush=True)
zmq.proxy(router, router)
"""
MEASURING = {"optimize.vary": [], "optimize.calibrate": False}


@dataclass
class Daemon:
    lab: lightloop.Client
    pid: int
    folder: Path

    def megabytes(self) -> float:
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1024


@contextlib.contextmanager
def serving(binary: str) -> Iterator[Daemon]:
    config = str(ROOT / "configs/demo.toml")
    with tempfile.TemporaryDirectory() as folder:
        serve = [binary, "serve", config, "--listen", "tcp://127.0.0.1:*", "--no-page", "--json"]
        serve += ["--store", f"{folder}/bench.db", "--set", "optimize.points=32"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                assert process.stdout
                lab = lightloop.Client(json.loads(process.stdout.readline())["listen"])
                yield Daemon(lab, process.pid, Path(folder))
            finally:
                process.terminate()


def connected(kind: int, endpoint: str, **options: object) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    for name, value in {"linger": 0, **options}.items():
        setattr(socket, name, value)
    socket.connect(endpoint)
    return socket


def round_trips(endpoint: str, rounds: int = 500) -> str:
    """All the clients ask at once, 100 times a second."""
    sockets = [connected(zmq.REQ, endpoint, rcvtimeo=10_000) for _ in range(CLIENTS)]
    times = []
    for _ in range(rounds + 1):
        sent = []
        for socket in sockets:
            sent.append(time.perf_counter())
            socket.send(STATUS)
        for socket, start in zip(sockets, sent, strict=True):
            socket.recv()
            times.append(1e3 * (time.perf_counter() - start))
        time.sleep(0.01)
    for socket in sockets:
        socket.close()
    median, tail = np.percentile(times[CLIENTS:], [50, 99])  # The first round connects.
    return f"median {median:.2f} ms, 99th percentile {tail:.2f} ms"


def status(daemon: Daemon, _: int) -> None:
    """A bare echo shows what ZeroMQ and the machine's own load take."""
    with subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as echo:
        try:
            assert echo.stdout
            endpoint = f"tcp://127.0.0.1:{int(echo.stdout.readline())}"
            print(f"bare echo, {CLIENTS} clients: {round_trips(endpoint)}")
        finally:
            echo.terminate()
    endpoint = daemon.lab.status()["listen"]
    print(f"status, {CLIENTS} clients, idle: {round_trips(endpoint)}")
    daemon.lab.track(every=0)
    print(f"status, {CLIENTS} clients, during a run: {round_trips(endpoint)}")
    assert daemon.lab.status()["state"] == "running"


def stop(daemon: Daemon, _: int) -> None:
    moments, later, delays = random.Random(1), [], []
    for _ in range(50):
        run = daemon.lab.track(every=0)
        next(iter(run))
        time.sleep(moments.uniform(0, 0.2))
        asked = time.perf_counter()
        fired = daemon.lab.call("stop")["shots"]
        shots = daemon.lab.call("wait", run=run.id)["shots"]
        delays.append(1e3 * (time.perf_counter() - asked))
        later.append(shots - (shots if fired is None else fired))
    median = statistics.median(delays)
    print(f"stop, 50 times: at most {max(later)} more shot; result after {median:.0f} ms (median)")


def subscriber(daemon: Daemon, _: int) -> None:
    def seconds() -> float:
        start = time.perf_counter()
        daemon.lab.call("wait", run=daemon.lab.track(every=0, shots=200, config=MEASURING).id)
        return time.perf_counter() - start

    lab, ratios = daemon.lab, []
    for _ in range(7):
        alone = seconds()
        with connected(zmq.SUB, lab.status()["events"], subscribe=b"", rcvhwm=1, rcvbuf=1024):
            for _ in range(8000):  # 8 MB, to fill every buffer on the way.
                lab.call("lock", name="bench", note="x" * 1000)
            lab.call("unlock", name="bench")
            ratios.append(seconds() / alone)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"stalled subscriber: {statistics.median(ratios):.2f} times as long ({spread})")


def endurance(daemon: Daemon, shots: int) -> None:
    """Tracking fits the model and steps the control as it goes."""
    tenth, marks = shots // 10, []
    run = daemon.lab.track(every=0, shots=shots)
    for done in range(tenth, shots + 1, tenth):
        start = time.perf_counter()
        next(run.shots(after=done - 1))
        marks.append((1e3 * (time.perf_counter() - start) / tenth, daemon.megabytes()))
        print(f"  up to shot {done}: {marks[-1][0]:.2f} ms a shot, {marks[-1][1]:.1f} MB")
    speed, memory = np.divide(marks[-1], marks[0])
    kilobytes = (daemon.folder / "bench.db").stat().st_size / shots / 1e3
    print(f"last tenth over first: time {speed:.2f}, memory {memory:.2f}")
    print(f"journal: {kilobytes:.0f} kB a shot")


def main() -> None:
    benches = {bench.__name__: bench for bench in [status, stop, subscriber, endurance]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=str(ROOT / "target/release/lightloop"))
    parser.add_argument("--shots", type=int, default=10_000)
    parser.add_argument("--only", choices=benches)
    args = parser.parse_args()
    for name in [args.only] if args.only else benches:
        with serving(args.binary) as daemon:
            benches[name](daemon, args.shots)


if __name__ == "__main__":
    main()
