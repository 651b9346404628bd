"""Simulated battery management systems. See docs/simulator.md."""

from .faults import WIRE_FAULTS, Fault
from .framing import Request, rtu_frame
from .model import Bus, Model, RefusedError, RegisterImage
from .replay import Capture, from_diagnostics, replay
from .server import TRANSPORTS, Simulator
from .xzh import XzhPack
from .xzh_bank import XzhBank

__all__ = [
    "TRANSPORTS",
    "WIRE_FAULTS",
    "Bus",
    "Capture",
    "Fault",
    "Model",
    "RefusedError",
    "RegisterImage",
    "Request",
    "Simulator",
    "XzhBank",
    "XzhPack",
    "from_diagnostics",
    "replay",
    "rtu_frame",
]
