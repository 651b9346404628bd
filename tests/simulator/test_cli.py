"""The command line, as a program drives it."""

import json
import os
from pathlib import Path
import subprocess
import sys

import pytest

import bms_simulator

pytestmark = pytest.mark.slow


def simulate(arguments, commands=""):
    return subprocess.run(
        [sys.executable, "-m", "bms_simulator", *arguments.split(), "--exit-on-eof"],
        input=commands,
        capture_output=True,
        text=True,
        check=False,
        timeout=60,
        env={**os.environ, "PYTHONPATH": str(Path(bms_simulator.__file__).parents[1])},
    )


def test_each_command_is_acknowledged_and_the_pty_is_removed():
    dialogue = {
        "set packs[1].soc 12.5": "ok",
        "peek input 0x1005 2": "ok 125",
        "raise packs[0].cell_overvoltage protection 3": "ok",
        "peek coil 0x1212 1": "ok 1",
        "clear packs[0].cell_overvoltage": "ok",
        "peek coil 0x1249 1": "ok 0",
        "poke input 0x1000 7": "ok",
        "peek input 0x1000": "ok 7",
        "fault late_reply once seconds=2": "ok",
        "get packs[0].online": "ok true",
        "set packs[0].soc full": "error 'full' is not a number, true, false or a list",
    }
    result = simulate("xzh --packs 2 --chained --transport serial --speed 0", "\n".join(dialogue))
    where, *replies = result.stdout.splitlines()
    assert replies == list(dialogue.values())
    assert result.returncode == 0
    assert not Path(json.loads(where)["device"]).is_symlink()


@pytest.mark.parametrize(
    "vendor",
    [
        "xzh",
        "wattsonic",
        "etica",
        "pace",
        "daly --d2",
        "eg4 --packs 2 --master",
        "pylontech --strings 2",
    ],
)
def test_every_vendor_listens_on_loopback(vendor):
    where = json.loads(simulate(f"{vendor} --transport tcp --transport rtu_over_tcp").stdout)
    assert [each["host"] for each in where["connections"]] == ["127.0.0.1"] * 2


def test_an_impossible_device_is_refused_in_one_line():
    result = simulate("etica --strings 21")
    assert result.returncode == 1
    assert result.stderr == "scripts/simulate: A container has 1 to 20 strings\n"
