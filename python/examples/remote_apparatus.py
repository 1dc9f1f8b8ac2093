"""Serves as the apparatus of `lightloop serve remote.toml`. Give the daemon's endpoint.

In a lab, `play` hands the volts to ARTIQ, labscript or QCoDeS. Here a model cavity stands in.
"""

import sys

import numpy as np

import lightloop

LINEWIDTH, FULL_SCALE, COOPERATIVITY = 5.75e6, 25e6, 7.0
SUBSTEPS = 32


def play(order: lightloop.Order) -> lightloop.Recording:
    step = np.pi * LINEWIDTH / order.rate / SUBSTEPS  # in 1/γ
    coupling = np.sqrt(2 * COOPERATIVITY)
    light = np.repeat(order.volts["input"], SUBSTEPS)
    control = np.repeat(order.volts["control"], SUBSTEPS) * FULL_SCALE / LINEWIDTH
    out, optical, spin = np.zeros_like(light), 0.0, 0.0
    for index, (field, omega) in enumerate(zip(light, control, strict=True)):
        change = step * (coupling * field - (1 + COOPERATIVITY) * optical + omega * spin)
        out[index] = field - coupling * (optical + change / 2)
        optical += change
        spin -= step * omega * optical

    traces = np.zeros((2, round(order.duration * order.rate)))
    first = round(-order.start * order.rate)
    powers = (np.array([light, out]) ** 2).reshape(2, -1, SUBSTEPS).mean(axis=2)
    traces[:, first : first + powers.shape[1]] = powers
    traces += np.random.default_rng(order.shot).normal(0, 1e-3, traces.shape)
    dt = 1 / order.rate
    return lightloop.Recording(order.start + dt / 2, dt, {"in": traces[0], "out": traces[1]})


with lightloop.Client(sys.argv[1]) as lab:
    run = lab.start()
    lab.serve(play, until=run)
    print(run.wait().efficiency)
