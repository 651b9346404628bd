"""Simulated battery management systems. See docs/dev/simulator.md."""

from .daly import DalyD2Pack, DalyPack
from .eg4 import Eg4Pack
from .etica import Etica
from .etica_string import EticaString
from .faults import WIRE_FAULTS, Fault
from .framing import Request, rtu_frame
from .jk import JkPack
from .jk_bank import JkBank
from .mapfile import MapDevice
from .model import Bus, Model, RefusedError, RegisterImage
from .pace import PacePack
from .pylontech import Pylontech, PylontechString
from .renogy import RenogyPack
from .replay import Capture, from_diagnostics, replay
from .server import TRANSPORTS, Simulator
from .wattsonic import Wattsonic, WattsonicCluster
from .xzh import XzhPack
from .xzh_bank import XzhBank

__all__ = [
    "TRANSPORTS",
    "WIRE_FAULTS",
    "Bus",
    "Capture",
    "DalyD2Pack",
    "DalyPack",
    "Eg4Pack",
    "Etica",
    "EticaString",
    "Fault",
    "JkBank",
    "JkPack",
    "MapDevice",
    "Model",
    "PacePack",
    "Pylontech",
    "PylontechString",
    "RefusedError",
    "RegisterImage",
    "RenogyPack",
    "Request",
    "Simulator",
    "Wattsonic",
    "WattsonicCluster",
    "XzhBank",
    "XzhPack",
    "from_diagnostics",
    "replay",
    "rtu_frame",
]
