"""Drives a `lightloop serve` daemon.

>>> with Client() as lab:
...     print(lab.start({"optimize.max_shots": 30}).wait().efficiency)
"""

from .client import Client
from .data import Pulse, Result, Shot, Traces
from .errors import (
    Busy,
    Conflict,
    DaemonError,
    Error,
    Forbidden,
    InvalidParams,
    Locked,
    NoReply,
    NotFound,
    RunFailed,
)
from .remote import Order, Recording
from .run import Run

__all__ = [
    "Busy",
    "Client",
    "Conflict",
    "DaemonError",
    "Error",
    "Forbidden",
    "InvalidParams",
    "Locked",
    "NoReply",
    "NotFound",
    "Order",
    "Pulse",
    "Recording",
    "Result",
    "Run",
    "RunFailed",
    "Shot",
    "Traces",
]
