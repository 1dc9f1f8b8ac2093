"""Times lightloop's solver against clerq and a SciPy spectral solver, at equal error.

    python3 -m venv ~/peers && ~/peers/bin/pip install 'clerq[jax]==0.15.*' scipy
    ~/peers/bin/python benches/solver_peers.py

The case is sim/tests/common/timing_case.rs; docs/speed.md gives the method.
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

# By name, so that this file can be type-checked where the peers are not installed.
np = import_module("numpy")
integrate = import_module("scipy.integrate")
jax = import_module("jax")
clerq = import_module("clerq")

ROOT = Path(__file__).resolve().parent.parent
ERROR = 3e-5
D, OMEGA, SPLIT, END = 12.0, 2.0, 10.0, 25.0
CENTRE, WIDTH = 5.0, 3.0
OFF, ON, EDGE = 6.5, 14.0, 1.5


@dataclass
class Timing:
    seconds: float
    error: float
    settings: str


def least_seconds(work: Callable[[], object], repeats: int) -> float:
    """On the clock or of CPU, whichever is less. The first call compiles, untimed."""
    work()
    times = []
    for _ in range(repeats):
        clock, cpu = time.perf_counter(), time.process_time()
        work()
        times += [time.perf_counter() - clock, time.process_time() - cpu]
    return min(times)


def gaussian(t: float, full_width: float) -> float:
    return math.exp(-4 * math.log(2) * (t / full_width) ** 2)


def spectral(nodes: int, rtol: float) -> Callable[[], float]:
    """Gauss-Legendre collocation in z, and DOP853 in time. The matrices are not timed."""
    legendre = np.polynomial.legendre
    x, weights = legendre.leggauss(nodes)
    basis = np.linalg.inv(legendre.legvander(x, nodes - 1))
    integral = legendre.legval(x, legendre.legint(basis, lbnd=-1)).T / 2
    decay = (-np.eye(nodes) - D * integral).astype(complex)
    coupling = 1j * math.sqrt(D)
    outlet = coupling * weights / 2

    def slope(t: float, state: Any) -> Any:
        p, s = state[:nodes], state[nodes:-1]
        field = gaussian(t - CENTRE, WIDTH)
        drive = 1j * OMEGA * gaussian(max(0.0, min(t - OFF, ON - t)), EDGE)
        change = np.empty_like(state)
        change[:nodes] = decay @ p + drive * s + coupling * field
        change[nodes:-1] = drive * p
        change[-1] = abs(field + outlet @ p) ** 2
        return change

    energy = integrate.quad(lambda t: gaussian(t - CENTRE, WIDTH) ** 2, 0, END)[0]

    def efficiency() -> float:
        start = np.zeros(2 * nodes + 1, complex)
        found = integrate.solve_ivp(
            slope, (0, END), start, "DOP853", [SPLIT, END], rtol=rtol, atol=rtol / 10
        )
        before, after = found.y[-1].real
        return float((after - before) / energy)

    return efficiency


def time_spectral(error: float, exact: float) -> Timing:
    """The coarsest grid whose two axes are each good to half the error, as for lightloop."""

    def good(nodes: int, rtol: float) -> bool:
        return abs(spectral(nodes, rtol)() - exact) <= error / 2

    nodes, rtol = 16, 1e-11
    while good(nodes - 1, 1e-11):
        nodes -= 1
    while good(16, rtol * 2):
        rtol *= 2
    while abs(spectral(nodes, rtol)() - exact) > error:
        rtol /= 2
    solve = spectral(nodes, rtol)
    settings = f"{nodes} nodes, rtol {rtol:.0e}"
    return Timing(least_seconds(solve, 50), abs(solve() - exact), settings)


def clerq_problem(slices: int, t_steps: int, rtol: float) -> Any:
    probe = {
        "coupled_levels": [[0, 1]],
        # Weak, since clerq's atoms saturate and lightloop's are linear.
        "rabi_freq": 1e-3 / math.pi,
        "rabi_freq_t_func": "gaussian",
        "rabi_freq_t_args": {"ampl": 1.0, "centre": CENTRE, "fwhm": WIDTH},
    }
    control = {
        "coupled_levels": [[1, 2]],
        "detuning_positive": False,
        "rabi_freq": OMEGA / math.pi,
        "rabi_freq_t_func": "ramp_offon",
        "rabi_freq_t_args": {"ampl": 1.0, "off": OFF, "on": ON, "fwhm": EDGE},
    }
    rate = 1 / math.pi
    solver = clerq.PropagationSolver(
        system={
            "num_states": 3,
            "decays": [{"channels": [[0, 1]], "rate": rate}],
            "fields": [probe, control],
        },
        t_max=END,
        t_steps=t_steps,
        z_steps=1,
        z_steps_inner=slices,
        interaction_strengths=[2 * D * rate / 4, 0.0],
    )
    return solver.to_autodiff(rtol=rtol, atol=rtol * 1e-3)


def clerq_efficiency(t_steps: int) -> Callable[[Any], Any]:
    """From the fields at every z and t, by the trapezoid rule."""
    split = round(t_steps * SPLIT / END)

    def efficiency(fields: Any) -> Any:
        power = jax.numpy.abs(fields[0]) ** 2
        return jax.numpy.trapezoid(power[-1, split:]) / jax.numpy.trapezoid(power[0])

    return efficiency


def time_clerq(exact: float) -> tuple[Timing, Timing]:
    jax.config.update("jax_enable_x64", True)
    # Each try compiles anew, so the search starts from the fastest settings known to suffice.
    for slices, t_steps, rtol in [(100, 75, 1e-5), (150, 75, 1e-6), (200, 250, 1e-7)]:
        problem = clerq_problem(slices, t_steps, rtol)
        params, efficiency = problem.default_params(), clerq_efficiency(t_steps)
        error = abs(float(efficiency(problem.propagate(params))) - exact)
        if error <= ERROR:
            break
    settings = f"{slices} slices, {t_steps} samples, rtol {rtol:.0e}"

    def timing(work: Callable[[], object]) -> Timing:
        seconds = least_seconds(lambda: jax.block_until_ready(work()), 10)
        return Timing(seconds, error, settings)

    return (
        timing(lambda: problem.propagate(params)),
        timing(lambda: problem.value_and_grad(efficiency, params)),
    )


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=3600)


def time_figures() -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    built = cargo("build", "--release", "--quiet", "--message-format=json")
    binaries = (json.loads(line).get("executable") for line in built.splitlines())
    binary = next(path for path in binaries if path)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        command = [binary, "figures", "--out", folder]
        subprocess.run(command, check=True, capture_output=True, timeout=600)
        used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used
        return time.perf_counter() - start, used


def compare(name: str, peer: Timing, ours: Timing, allowed: float) -> None:
    if max(peer.error, ours.error) > allowed:
        sys.exit(f"{name}: {peer} and {ours} are not both within {allowed}")
    print(f"{name}: {peer.seconds / ours.seconds:,.0f} times faster")
    for who, timing in [("peer", peer), ("lightloop", ours)]:
        print(
            f"  {who:<10}{timing.seconds * 1e3:10.3f} ms"
            f"  error {timing.error:.1e}  ({timing.settings})"
        )


def report_alone(ours: Any) -> None:
    print("\nsimulate, which also finds its grid and estimates its error:")
    for case in ours["timing_case"]:
        print(f"  to {case['target_error']:.0e}: {case['simulate'] * 1e3:.2f} ms")
    print(f"gradient: {ours['gradient']['ratio']:.2f} forward passes")
    for size in ["nodes", "classes", "steps", "all"]:
        grown = ours["scaling"][size]
        print(
            f"{size} at ten times: {grown['forward']:.1f} times the time, and"
            f" {grown['with_gradient']:.1f} with the gradient"
            f" ({grown['gradient_ratio']:.2f} forward passes)"
        )
    print(f"peak memory: {ours['peak_megabytes']} MB")
    design = ours["design"]
    print(f"design: {design['efficiency']:.4f} in {design['seconds'] * 1e3:.1f} ms")


def main() -> None:
    bench = ["bench", "--quiet", "--package", "lightloop-sim", "--bench", "solver"]
    ours = json.loads(cargo(*bench))
    exact = spectral(24, 1e-13)()
    print(", ".join(f"{name} {version(name)}" for name in ["clerq", "jax", "scipy"]))
    print(f"efficiency {exact:.8f}\n")

    forward = {
        case["target_error"]: Timing(case["forward"], case["error"], f"{case['nodes']} nodes")
        for case in ours["timing_case"]
    }
    held = ours["gradient"]
    gradient = Timing(held["with_gradient"], held["error"], f"{held['steps']} steps")
    clerq_forward, clerq_gradient = time_clerq(exact)
    compare("clerq, forward", clerq_forward, forward[ERROR], ERROR)
    compare("clerq, with gradient", clerq_gradient, gradient, ERROR)
    print("  (clerq solves the full density matrix; lightloop, the linear equations)")
    for error, timing in forward.items():
        compare(f"SciPy at {error:.0e}", time_spectral(error, exact), timing, error)
    report_alone(ours)
    print("figures: {:.1f} s, and {:.1f} s of CPU".format(*time_figures()))


if __name__ == "__main__":
    main()
