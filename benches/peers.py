"""General optimisers, set to work on a lightloop table through its daemon.

Each gets the measured efficiency alone, starts from the same constant control, and is held to the
same peak. `cma` and M-LOOP move `KNOTS` values joined by lines; dCRAB brings its own basis.
"""

import contextlib
import io
import json
import logging
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lightloop import Client

KNOTS = 6
Json = dict[str, Any]


class Enough(Exception):
    """The budget is spent."""


class Table:
    """Plays controls, given as shares of the limit, and notes the truth that no peer sees."""

    def __init__(self, lab: Client, config: Json, budget: int) -> None:
        self.lab, self.budget = lab, budget
        self.points: int = config["optimize"]["points"]
        self.limit: float = config["limits"]["omega"]
        self.start: float = config["control"]["omega"] / self.limit
        self.noise = 0.0
        self.truths: list[float] = []

    def measure(self, shares: NDArray[np.float64]) -> float:
        if len(self.truths) >= self.budget:
            raise Enough
        at = np.linspace(0, 1, self.points)
        control = np.interp(at, np.linspace(0, 1, len(shares)), np.clip(shares, 0, 1)) * self.limit
        shot = self.lab.shot(control={"re": control.tolist()})
        self.truths.append(shot.raw["true_efficiency"])
        self.noise = shot.uncertainty or self.noise
        return shot.efficiency or 0.0


def run_cma(table: Table, seed: int) -> None:
    import cma

    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy([table.start] * KNOTS, 0.2, options)
    table.measure(np.full(KNOTS, table.start))
    while True:
        batch = strategy.ask()
        strategy.tell(batch, [-table.measure(shares) for shares in batch])


def run_dcrab(table: Table, seed: int) -> None:
    from quocslib.Optimizer import Optimizer
    from quocslib.utils.AbstractFoM import AbstractFoM

    class Merit(AbstractFoM):  # type: ignore[misc]
        def get_FoM(self, pulses: list[Any], parameters: list[Any], timegrids: list[Any]) -> Json:
            return {"FoM": -table.measure(np.real(pulses[0]))}

    frequencies = {"distribution_name": "Uniform", "lower_limit": 0.05, "upper_limit": 2.0}
    pulse = {
        "pulse_name": "control",
        "time_name": "storage",
        "bins_number": table.points,
        "lower_limit": 0.0,
        "upper_limit": 1.0,
        "amplitude_variation": 0.2,
        "basis": {
            "basis_name": "Fourier",
            "basis_vector_number": 2,
            "random_super_parameter_distribution": frequencies,
        },
        "initial_guess": {
            "function_type": "list_function",
            "list_function": [table.start] * table.points,
        },
    }
    search = {
        "general_settings": {"dsm_algorithm_name": "NelderMead", "is_adaptive": True},
        "stopping_criteria": {"max_eval": 30},
    }
    settings = {
        "optimization_client_name": "peer",
        "create_logfile": False,
        "console_info": False,
        "algorithm_settings": {
            "algorithm_name": "dCRAB",
            "super_iteration_number": 100,
            "max_eval_total": table.budget + 1,
            "dsm_settings": search,
            "random_number_generator": {"seed_number": seed},
        },
        "pulses": [pulse],
        "parameters": [],
        "times": [{"time_name": "storage", "initial_value": 1.0}],
    }
    Optimizer(settings, Merit()).execute()


def run_mloop(table: Table, seed: int) -> None:
    from mloop import controllers, interfaces

    class Interface(interfaces.Interface):  # type: ignore[misc]
        def get_next_cost_dict(self, params_dict: Json) -> Json:
            return {
                "cost": -table.measure(params_dict["params"]),
                "uncer": table.noise,
                "bad": False,
            }

    np.random.seed(seed)
    controllers.create_controller(
        Interface(console_log_level=logging.ERROR, log_filename=None),
        controller_type="gaussian_process",
        num_params=KNOTS,
        min_boundary=[0.0] * KNOTS,
        max_boundary=[1.0] * KNOTS,
        first_params=[table.start] * KNOTS,
        max_num_runs=table.budget,
        cost_has_noise=True,
        no_delay=False,
        controller_archive_filename=None,
        learner_archive_filename=None,
    ).optimize()


# With the shots that each may take. M-LOOP's time per shot grows quickly.
PEERS: dict[str, tuple[Callable[[Table, int], None], int]] = {
    "cma": (run_cma, 300),
    "dCRAB": (run_dcrab, 300),
    "M-LOOP": (run_mloop, 100),
}


@contextlib.contextmanager
def serving(binary: Path, config: Json) -> Iterator[Client]:
    """A daemon on this table, with a scratch folder as the working directory."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("table.json").write_text(json.dumps(config))
        command = [
            str(binary),
            "serve",
            "table.json",
            "--listen",
            "tcp://127.0.0.1:*",
            "--no-page",
            "--json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as daemon:
            try:
                assert daemon.stdout
                with Client(json.loads(daemon.stdout.readline())["listen"]) as lab:
                    yield lab
            finally:
                daemon.terminate()


def race(name: str, binary: Path, config: Json, seed: int) -> list[float]:
    """After each shot, the best true efficiency that the peer has played, whether it knows or not."""
    run, budget = PEERS[name]
    with serving(binary, config) as lab, contextlib.redirect_stdout(io.StringIO()):
        table = Table(lab, config, budget)
        with contextlib.suppress(Enough):
            run(table, seed)
    return [float(best) for best in np.maximum.accumulate(table.truths)]
