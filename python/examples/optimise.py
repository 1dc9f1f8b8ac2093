"""Optimises the control, follows the shots, and saves the result. Give the daemon's endpoint."""

import sys

import numpy as np

import lightloop

with lightloop.Client(sys.argv[1]) as lab:
    run = lab.start({"name": "From a script", "optimize.max_shots": 20})
    for shot in run:
        print(shot.number, shot.purpose, shot.efficiency)
    result = run.result()

np.savez("control.npz", t=result.control.t, omega=result.control.values)
result.plot().savefig("result.png")
print(f"reached {result.efficiency:.4f} ± {result.uncertainty:.4f}")
