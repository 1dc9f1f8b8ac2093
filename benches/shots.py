"""Shots to reach the optimum on random tables: lightloop, and general optimisers beside it.

    pip install ./python matplotlib cma quocs-lib M-LOOP 'numpy<2.4'
    python benches/shots.py

Prints the tables of docs/benchmarks.md and draws its plot. Not part of CI.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from peers import PEERS, Json, race

ROOT = Path(__file__).resolve().parent.parent
BINARY = ROOT / "target" / "release" / "lightloop"
TOLERANCES = {"control": 0.01, "input": 0.02, "flawed control": 0.02, "flawed input": 0.02}
DEEP = """
memory = { d = 100 }
sequence = { storage = 20, hold = 5 }
control = { shape = "constant", omega = 3.5 }
optimize = { vary = ["input"] }
"""


def shots_to_reach(kept: Sequence[float], optimum: float, tolerance: float) -> float:
    """The shot from which on the efficiency stays within the tolerance; infinite if none."""
    short = [shot for shot, value in enumerate(kept, 1) if value < optimum - tolerance]
    last = max(short, default=0)
    return last + 1 if last < len(kept) else math.inf


def rank(values: Sequence[float], share: float) -> float:
    return sorted(values)[math.ceil(share * len(values)) - 1]


def summarise(group: str, tables: list[Json]) -> None:
    tolerance = TOLERANCES[group]
    shots = [shots_to_reach(table["kept"], table["optimum"], tolerance) for table in tables]
    gaps = [table["optimum"] - table["kept"][-1] for table in tables]
    errors = [
        abs(table["efficiency"] - table["kept"][-1]) / table["uncertainty"] for table in tables
    ]
    cells = [
        group,
        tolerance,
        rank(shots, 0.5),
        rank(shots, 0.95),
        f"{sum(math.isinf(count) for count in shots)} of {len(tables)}",
        f"{rank(gaps, 0.5):.4f}, {max(gaps):.4f}",
        rank([len(table["kept"]) for table in tables], 0.5),
        sum(table["kept"][-1] < table["history"][0]["true_efficiency"] for table in tables),
        f"{np.mean(np.array(errors) < 2):.0%}",
        f"{np.median([seconds for table in tables for seconds in table['computing']]) * 1e3:.0f} ms",
    ]
    print("|", " | ".join(map(str, cells)), "|")


def summarise_fit(group: str, tables: list[Json]) -> None:
    """How often two of the fit's standard deviations reach the truth, and each table missed."""
    covered: dict[str, list[bool]] = {}
    for table in tables:
        truth = table["config"]["apparatus"]["simulator"]
        values = {"optical_depth": 2 * truth["d"], "rabi_scale": truth["rabi_scale"]}
        values["control_delay"] = truth["control"]["delay"]
        for fitted in table["calibration"]["parameters"]:
            if (name := fitted["name"]) in values:
                covered.setdefault(name, []).append(
                    abs(fitted["value"] - values[name]) < 2 * fitted["uncertainty"]
                )
        if (gap := table["optimum"] - table["kept"][-1]) > TOLERANCES[group]:
            noise = table["history"][-1]["uncertainty"]
            print(
                f"{group}, seed {table['seed']}, {table['flaw']}: {gap:.3f} short; one shot is ± {noise:.3f}"
            )
    print(
        f"{group}, fit within 2σ:",
        ", ".join(f"{name} {np.mean(hits):.0%}" for name, hits in covered.items()),
    )


def run(config: str, *settings: str) -> Json:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table.toml").write_text(config)
        command = [
            str(BINARY),
            "run",
            "table.toml",
            "--json",
            *(f"--set={setting}" for setting in settings),
        ]
        result: Json = json.loads(
            subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
        )
        return result


def plot(curves: dict[str, list[list[float]]], optima: list[float], path: Path) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "shots"})
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    share, gap = figure.subplots(1, 2)
    colours = ["#0072B2", "#E69F00", "#009E73", "#CC79A7"]
    for (name, runs), colour in zip(curves.items(), colours, strict=True):
        length = PEERS[name][1] if name in PEERS else max(map(len, runs))
        kept = np.array([run + run[-1:] * (length - len(run)) for run in runs])
        best, shots = np.array(optima)[:, None], np.arange(1, length + 1)
        for axes, values in ((share, kept / best), (gap, np.maximum(best - kept, 1e-4))):
            low, middle, high = np.percentile(values, [25, 50, 75], axis=0)
            axes.plot(shots, middle, color=colour, label=name)
            axes.fill_between(shots, low, high, color=colour, alpha=0.15, linewidth=0)
    share.set(xscale="log", xlabel="Shots", ylabel="True efficiency / true optimum", ylim=(0, 1.03))
    gap.set(xscale="log", yscale="log", xlabel="Shots", ylabel="True optimum less true efficiency")
    gap.axhline(0.01, color="grey", linestyle=":")
    share.legend(frameon=False, loc="lower right")
    figure.savefig(path, metadata={"Date": None})


def time_demo() -> float:
    begun = time.perf_counter()
    run((ROOT / "configs/demo.toml").read_text())
    return time.perf_counter() - begun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100, help="in each group")
    parser.add_argument(
        "--raced", type=int, default=8, help="control tables given to the peers too"
    )
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/images/shots.svg")
    args = parser.parse_args()

    command = ["cargo", "bench", "--quiet", "--bench", "shots", "--", str(args.tables)]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    tables = [json.loads(line) for line in lines.splitlines()]
    print(
        "| group | within | median | 95% | never | final gap | shots in all | worse | 2σ | computing |"
    )
    for group in TOLERANCES:
        summarise(group, [table for table in tables if table["group"] == group])
    for group in TOLERANCES:
        summarise_fit(group, [table for table in tables if table["group"] == group])
    for step in ("accelerated", "plain"):
        deep = run(DEEP, f"optimize.input_step={step}")
        played = [shot["true_efficiency"] for shot in deep["history"] if shot["accepted"]]
        kept = np.cumsum([shot["accepted"] for shot in deep["history"]])
        count = shots_to_reach([played[index - 1] for index in kept], deep["bound"], 0.001)
        print(f"d = 100, {step}: within 0.001 of the bound at shot {count}")
    print(f"The demo takes {min(time_demo() for _ in range(5)):.2f} s.", flush=True)

    raced = [table for table in tables if table["group"] == "control"][: args.raced]
    curves = {"lightloop": [table["kept"] for table in raced]}
    optima = [table["optimum"] for table in raced]
    for name in ["lightloop", *PEERS] if raced else []:
        if name in PEERS:
            curves[name] = [race(name, BINARY, table["config"], table["seed"]) for table in raced]
        for tolerance in (0.01, 0.02):
            counts = [
                shots_to_reach(*pair, tolerance) for pair in zip(curves[name], optima, strict=True)
            ]
            print(f"{name}, within {tolerance}: median {np.median(counts)} of {counts}", flush=True)
    if raced:
        plot(curves, optima, args.plot)


if __name__ == "__main__":
    main()
