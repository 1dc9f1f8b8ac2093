"""Scans a falling control's strength, one shot each. Give the daemon's endpoint."""

import sys

import numpy as np

import lightloop

with lightloop.Client(sys.argv[1]) as lab, lab.lock("scan.py", "scanning the control"):
    for omega in np.linspace(1, 4, 4):
        shot = lab.shot(control=omega * np.linspace(1, 0, 32))
        print(omega, shot.efficiency)
