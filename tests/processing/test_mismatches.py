# ruff: noqa: F811
"""Files that people name together by mistake."""

from dataclasses import replace

import pytest

from rtaraim.simulator.receiver import DEFAULT_START_GPS_S, SimulatedReceiver
from tests.running import command  # noqa: F401

ROVER = SimulatedReceiver()
FILES = {
    "rover.obs": lambda: ROVER.log(3, "rinex"),
    "later.obs": lambda: replace(ROVER, start_gps_s=DEFAULT_START_GPS_S + 3).log(2, "rinex"),
    "today.nav": lambda: ROVER.log(1, "rinex-nav"),
    "old.nav": lambda: replace(ROVER, start_gps_s=DEFAULT_START_GPS_S - 86_400).log(1, "rinex-nav"),
    "base.rtcm3": lambda: ROVER.base().log(3, "rtcm"),
}


@pytest.mark.parametrize("name", ["replay --speed=max", "report"])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rover.obs", "RINEX observations hold no ephemerides"),
        ("rover.obs old.nav", "begin at 2026-01-15T12:00, but the ephemerides are from 2026-01-14"),
        ("rover.obs today.nav base.rtcm3", "a base station's with --base"),
        ("later.obs rover.obs today.nav", "in the order of their times"),
        ("rover.obs later.obs today.nav", None),
        ("rover.obs --base base.rtcm3", None),
    ],
)
def test_the_first_warning_names_the_mistake(name, arguments, words, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in FILES.keys() & arguments.split():
        (tmp_path / file).write_bytes(FILES[file]())
    status, _, err = command(*name.split(), *arguments.split())
    warnings = [line for line in err if line.startswith("warning")]
    assert status == 0
    assert words in warnings[0] if words else not warnings


@pytest.mark.parametrize("name", ["replay", "report"])
def test_a_network_source_is_no_log(name, command):
    status, _, (line,) = command(name, "ntrip://me:secret@127.0.0.1/MOUNT")
    assert status == 2 and "rtaraim run" in line and "secret" not in line
