"""Does the main job with the binary named, and the installed wheel, in the current folder."""

import json
import subprocess
import sys
from typing import Any
from urllib.request import ProxyHandler, build_opener

from lightloop import Client

BINARY = sys.argv[1]
PATIENCE = 120
"""Seconds."""


def lightloop(*args: str) -> Any:
    command = [BINARY, *args, "--json"]
    return json.loads(subprocess.check_output(command, timeout=PATIENCE))


def require_gain(how: str, start: float, reached: float | None) -> None:
    if reached is None or reached < start + 0.1:
        sys.exit(f"{how} did not improve the memory: {start} to {reached}")
    print(f"  {how}: {start:.3f} to {reached:.3f}")


lightloop("init", "eit")
run = lightloop("run", "lightloop.toml")
require_gain("run", run["start_efficiency"], run["efficiency"])
lightloop("report", str(run["run"]))

lightloop("keygen", "daemon")
lightloop("keygen", "client")
ports = ["--listen", "tcp://127.0.0.1:*", "--page", "127.0.0.1:0"]
keys = ["--key", "daemon.key_secret", "--allow", "client.key"]
serve = [BINARY, "serve", "lightloop.toml", "--json", *ports, *keys]
with subprocess.Popen(serve, stdout=subprocess.PIPE) as daemon:
    try:
        assert daemon.stdout
        addresses = json.loads(daemon.stdout.readline())
        with Client(addresses["listen"], server_key="daemon.key", key="client.key_secret") as lab:
            result = lab.start().wait(timeout=PATIENCE)
        require_gain("the wheel", run["start_efficiency"], result.efficiency)
        direct = build_opener(ProxyHandler({}))
        direct.open(addresses["page"] + "main.js", timeout=PATIENCE).close()
    finally:
        daemon.terminate()
