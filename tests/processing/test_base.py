# ruff: noqa: F811
"""A base's log among the rover's: from the commands and from Python."""

import json
from dataclasses import replace

import pytest

import rtaraim
from rtaraim.config.model import Config
from rtaraim.processing.logs import read_rover_and_base
from rtaraim.simulator.formats.rtcm import msm_frames, station_frame
from rtaraim.simulator.receiver import DEFAULT_START_GPS_S, SimulatedReceiver
from rtaraim.values.navigation import NavigationRecord
from rtaraim.values.observations import BaseEpoch, Notice, Observations
from tests.protocols.ubx.support import only
from tests.running import command  # noqa: F401

ROVER = SimulatedReceiver()
BASE = ROVER.base()
POSITION = f"--set=base.position_ecef_m={','.join(map(str, BASE.position_ecef_m))}"


@pytest.fixture
def files(tmp_path):
    def files(rover=None, base=None):
        (tmp_path / "rover").write_bytes(rover or ROVER.log(8))
        (tmp_path / "base").write_bytes(base or BASE.log(8, "rtcm"))
        return tmp_path / "rover", tmp_path / "base"

    return files


def merged(rover, base):
    return list(read_rover_and_base([rover], [base], Config()))


def order(items):
    """Such as "b0 r0 r1" for the base's and the rover's epochs of those seconds."""
    epochs = only(Observations | BaseEpoch, items)
    named = (("b", one.observations) if isinstance(one, BaseEpoch) else ("r", one) for one in epochs)
    return " ".join(f"{name}{round(one.gps_time_s - DEFAULT_START_GPS_S, 1):g}" for name, one in named)


def bare_msm(receiver, seconds, station=0):
    epochs = only(Observations, receiver.items(8))
    return b"".join(frame for n in seconds for frame in msm_frames(epochs[n], station=station))


def test_each_has_its_own_rate_and_gaps_and_the_rover_dates_the_base(files):
    items = merged(*files(replace(ROVER, rate_hz=2).log(3.5), bare_msm(BASE, [1, 3, 4])))
    assert order(items) == "r0 r0.5 b1 r1 r1.5 r2 r2.5 b3 r3"


def test_the_base_may_bring_the_date_and_the_ephemerides(files):
    rover, base = files(bare_msm(ROVER, range(8)))
    assert [epoch["status"] for epoch in rtaraim.replay(rover, base=base)] == ["protected"] * 8


def test_an_epoch_from_the_future_holds_nothing_up(files):
    epochs = only(Observations, BASE.items(4))
    epochs[1] = replace(epochs[1], gps_time_s=epochs[1].gps_time_s + 5000)
    assert order(merged(*files(ROVER.log(4), BASE.written(epochs)))) == "b0 r0 r1 b2 r2 b3 r3"


def test_a_position_holds_for_its_own_station_only(files):
    data = (
        station_frame(BASE.position_ecef_m, 1) + bare_msm(BASE, range(3), 1) + bare_msm(BASE, range(3, 6), 2)
    )
    served = only(BaseEpoch, merged(*files(base=data)))
    assert [epoch.position_ecef_m is not None for epoch in served] == [True] * 3 + [False] * 3


def test_a_base_of_another_time_is_named(files):
    items = merged(*files(base=replace(BASE, start_gps_s=DEFAULT_START_GPS_S + 7200).log(2)))
    assert not only(BaseEpoch, items) and "covers none" in only(Notice, items)[-1].text


def test_bad_bases_are_refused_in_one_line(files, command):
    rover, base = files(base=BASE.log(2, "rinex"))
    navigation, text = base.with_name("nav"), base.with_name("text")
    navigation.write_bytes(BASE.written(only(NavigationRecord, BASE.items(1)), "rinex-nav"))
    text.write_text("nothing of use")
    for given, cause in (
        (base, f"its header says {BASE.position_ecef_m[0]:.4f},"),
        (rover, "rover's log too"),
        (navigation, "no observations"),
        (text, "no measurements"),
        ("ntrip://user:secret@127.0.0.1/BASE", "rtaraim run"),
    ):
        status, out, err = command("replay", rover, "--base", given, "--speed", "max")
        assert (status, out, len(err)) == (2, [], 1) and cause in err[0] and "secret" not in err[0]


@pytest.mark.parametrize("format", ["rtcm", "ubx", "rinex"])
def test_python_gives_the_commands_results_with_a_base_in_any_format(files, command, format):
    rover, base = files(base=BASE.log(8, format))
    _, out, _ = command("replay", rover, "--base", base, POSITION, "--speed", "max", "--json")
    epochs, settings = list(map(json.loads, out)), {"base__position_ecef_m": BASE.position_ecef_m}
    assert epochs[-1]["basis"] == "differential_code"
    assert list(rtaraim.replay(rover, base=base, **settings)) == epochs
    if format != "rinex":
        monitor = rtaraim.Monitor(**settings)
        monitor.feed_base(base.read_bytes())
        assert monitor.feed(rover.read_bytes()) == epochs


def test_a_base_within_the_rovers_stream_lowers_the_levels(files):
    pairs = zip(ROVER.epochs(8), BASE.epochs(8, "rtcm"), strict=True)
    *_, last = rtaraim.replay(files(b"".join(base.data + rover.data for rover, base in pairs))[0])
    assert last["basis"] == "differential_code" and last["base"]["baseline_m"] == pytest.approx(1000, abs=5)


def test_text_says_whether_the_base_is_used(files, command):
    rover, base = files()
    assert "(base 1,000 m away)" in command("replay", rover, "--base", base, "--speed=max")[1][-1]
    swapped = command("replay", base, "--base", rover, "--speed=max")[1]
    assert "base not used: the base's position is not known" in swapped[0]


def test_probe_and_report_take_a_base(files, command, tmp_path):
    rover, base = files()
    found = json.loads(command("probe", rover, "--base", base, "--json")[1][0])
    assert (found["integrity"], found["base"]["epochs"], found["base"]["systems"]) == (
        "differential",
        8,
        "GE",
    )
    assert command("report", rover, "--base", base, "-o", tmp_path / "page.html")[0] == 0
    assert "relative to the base" in (tmp_path / "page.html").read_text()
    found = json.loads(command("probe", rover, "--base", files(base=BASE.log(8))[1], "--json")[1][0])
    assert "1005" in found["missing"]["base_position"]
