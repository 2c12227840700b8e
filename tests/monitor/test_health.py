"""A satellite that says "do not use" is not used, whatever format and source it says it in."""

import struct
from dataclasses import replace
from functools import cache

import pytest

import rtaraim
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.protocols.crc24 import with_crc
from rtaraim.protocols.navbits import lnav
from rtaraim.simulator.broadcast import field_values, lnav_words, sfrbx_frame
from rtaraim.simulator.formats.rtcm import ephemeris_frame
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.navigation import Ephemeris, Health
from rtaraim.values.timescales import WEEK_S
from tests.gnss.builders import START_S, ephemeris
from tests.support import shared

RECEIVER = SimulatedReceiver(systems="GERC")


@cache
def sets():
    return {item.satellite: item for item in RECEIVER.items(1) if isinstance(item, Ephemeris)}


def highest(system):
    return sets()[next(name for name in RECEIVER.in_view() if name[0] == system)]


@cache
def epochs(format):
    return [epoch.data for epoch in RECEIVER.epochs(3, format)]


def reason(epoch, name):
    return next(one["reason"] for one in epoch["satellites"] if one["id"] == name)


def reasons(format, name, *between):
    """In the first epoch, and in the next ones after each of `between`."""
    monitor, (first, *later) = rtaraim.Monitor(systems="GERC"), epochs(format)
    data = first + b"".join(more + epoch for more, epoch in zip(between, later, strict=False))
    return [reason(epoch, name) for epoch in monitor.feed(data)]


def without_orbit(held):
    orbit = {"position_ecef_m": (0, 0, 0)} if held.satellite[0] == "R" else {"sqrt_a_sqrt_m": 0.0}
    return replace(held, health=1, **orbit)


@pytest.mark.parametrize("system", "GERC")
def test_a_warning_before_the_first_epoch_beats_a_file(tmp_path, system):
    held = highest(system)
    late = replace(held, transmitted_gps_s=RECEIVER.start_gps_s - 1)
    (tmp_path / "nav").write_bytes(RECEIVER.written([*sets().values(), late], "rinex-nav"))
    observations = [item for item in RECEIVER.items(2) if not isinstance(item, Ephemeris)]
    (tmp_path / "log").write_bytes(
        ephemeris_frame(replace(held, health=1)) + RECEIVER.written(observations, "rtcm")
    )
    found = rtaraim.replay(tmp_path / "log", nav=[tmp_path / "nav"], systems="GERC")
    assert [reason(epoch, held.satellite) for epoch in found] == ["unhealthy"] * 2


@pytest.mark.parametrize("system", "GERC")
def test_a_set_without_an_orbit_still_warns_and_the_old_one_restores_nothing(system):
    held = highest(system)
    found = reasons("rtcm", held.satellite, ephemeris_frame(without_orbit(held)), ephemeris_frame(held))
    assert found == [None, "unhealthy", "unhealthy"]


@pytest.mark.parametrize(("weeks", "expected"), [(2, "unhealthy"), (-2, None)])
def test_a_warning_dated_ahead_applies_and_one_from_long_ago_does_not(weeks, expected):
    held = highest("G")
    toe_gps_s = held.toe_gps_s + weeks * WEEK_S
    warning = replace(held, toe_gps_s=toe_gps_s, toc_gps_s=toe_gps_s, health=63)
    assert reasons("rtcm", held.satellite, ephemeris_frame(warning)) == [None, expected]


def test_a_rinex_record_without_an_orbit_still_warns(tmp_path):
    held = highest("G")
    warning = replace(without_orbit(held), transmitted_gps_s=RECEIVER.start_gps_s - 1)
    (tmp_path / "nav").write_bytes(RECEIVER.written([*sets().values(), warning], "rinex-nav"))
    (tmp_path / "obs").write_bytes(RECEIVER.log(1, "rinex"))
    [epoch] = rtaraim.replay(tmp_path / "obs", nav=[tmp_path / "nav"])
    assert reason(epoch, held.satellite) == "unhealthy"


@pytest.mark.parametrize("earlier_s", [0, 16])
def test_an_older_issue_that_comes_again_restores_nothing(earlier_s):
    held = highest("G")
    newer = replace(held, issue=held.issue + 1, toe_gps_s=held.toe_gps_s - earlier_s, health=63)
    found = reasons("rtcm", held.satellite, ephemeris_frame(newer), ephemeris_frame(held))
    assert found == [None, "unhealthy", "unhealthy"]


@pytest.mark.parametrize("issues_on", [0, 1])
def test_the_same_or_a_new_issue_restores(issues_on):
    held = highest("G")
    warning, healthy = replace(held, health=63), replace(held, issue=held.issue + issues_on)
    found = reasons("rtcm", held.satellite, ephemeris_frame(warning), ephemeris_frame(healthy))
    assert found == [None, "unhealthy", None]


def subframes(held, frame=0, bodies=None, **last_changes):
    week, second = divmod(int(RECEIVER.start_gps_s) // 30 * 30 + 30 * frame, WEEK_S)
    values, data = field_values(held) | {"week": week}, b""
    for number, layout in enumerate(lnav.BODIES, 1):
        header = {"preamble": lnav.PREAMBLE, "next_s": second + 6 * number, "subframe": number}
        body = layout.write(values | (last_changes if number == 3 else {}))
        words = lnav_words(lnav.HEADER.write(header) << 192 | body)
        if number in (bodies or {}):
            words[2:] = bodies[number](header)[2:]
        data += sfrbx_frame(0, int(held.satellite[1:]), 0, words)
    return data


BLANKS = {
    "zeros": lambda header: lnav_words(lnav.HEADER.write(header) << 192),
    "ones": lambda header: lnav_words(lnav.HEADER.write(header) << 192 | (1 << 192) - 1),
    "default data, whose parity fails": lambda header: [0x2AAAAAAA] * 10,
}


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize("blank", BLANKS)
def test_blank_legacy_data_withdraw_until_a_sound_set_comes(number, blank):
    held = highest("G")
    alarm = subframes(held, bodies={number: BLANKS[blank]})
    assert reasons("ubx", held.satellite, alarm, subframes(held, 1)) == [None, "unhealthy", None]


def test_issue_numbers_may_differ_for_a_cut_over_but_no_longer():
    held = highest("G")
    frames = [subframes(held, frame, issue=held.issue ^ 1) for frame in (0, 1)]
    assert reasons("ubx", held.satellite, *frames) == [None, None, "unhealthy"]


@pytest.mark.parametrize("format", ["ubx", "rtcm", "sbf"])
@pytest.mark.parametrize(("accuracy_m", "expected"), [(32.0, None), (64.0, "unhealthy")])
def test_gps_is_marginal_from_ura_index_8(format, accuracy_m, expected):
    name = highest("G").satellite
    items = [
        replace(item, accuracy_m=accuracy_m)
        if isinstance(item, Ephemeris) and item.satellite == name
        else item
        for item in RECEIVER.items(3)
    ]
    assert reason(rtaraim.Monitor().feed(RECEIVER.written(items, format))[-1], name) == expected


def civil(name, kind, body=1):
    prn = int(name[1:])
    bits = with_crc(((0x8B << 6 | prn) << 6 | kind) << 256 | body)
    return sfrbx_frame(0, prn, 4, struct.unpack(">10I", (bits << 20).to_bytes(40)))


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([(10, 0b100 << 222)], "unhealthy"),  # L1
        ([(10, 0b010 << 222)], "unhealthy"),  # L2
        ([(10, 0b001 << 222)], None),  # L5, as every satellite says while it is not operational
        ([(11,)], None),  # no word yet
        ([(10, 0)], "unhealthy"),
        ([(10,), (32, (1 << 238) - 1)], "unhealthy"),
        ([(10,), (0,)], None),
        ([(10,), *[(0,)] * 4], "unhealthy"),
        ([(10, 1 << 195), (11,), (33,)], None),  # two toes, at a cut-over
        ([(10, 1 << 195), (11,), (33,)] * 4, "unhealthy"),
        ([(10, 1 << 211), (11,), (33,)], None),  # two times of prediction, likewise
        ([(10, 1 << 211), (11,), (33,)] * 4, "unhealthy"),
        ([(10, 1 << 211), (11,), (33, 1 << 227)] * 4, None),
    ],
)
def test_the_alarms_of_the_civil_message(messages, expected):
    name = highest("G").satellite
    data, sound = (b"".join(civil(name, *one) for one in some) for some in (messages, [(10,), (11,), (33,)]))
    assert reasons("ubx", name, data, sound) == [None, expected, None]


@pytest.mark.parametrize(("signals", "has_caveat"), [("1C 5Q", True), ("1C 7Q", False)])
def test_e5a_without_fnav_has_a_caveat(signals, has_caveat):
    receiver = SimulatedReceiver(signals={"E": signals})
    items = [item for item in receiver.items(3) if getattr(item, "message", "") != "FNAV"]
    epoch = rtaraim.Monitor().feed(receiver.written(items))[-1]
    assert ("signal_health_unknown" in epoch["caveats"]) == has_caveat


def answers(*steps):
    """A number moves the time on and asks; anything else is added."""
    store, found = NavigationStore(), []
    for step in steps:
        if isinstance(step, int):
            store.advance(START_S + step)
            found.append(store.ephemeris("G05") != "unhealthy")
        else:
            store.add(step)
    return found


def test_the_words_of_a_log_given_as_navigation_data_apply_each_at_its_time():
    words = [Health("G05", "LNAV", bits, gps_time_s=START_S + at_s) for bits, at_s in ((63, 100), (0, 200))]
    assert answers(ephemeris(), *words, 0, 150, 250) == [True, False, True]


def test_a_set_does_not_lift_an_alert_that_the_satellite_still_repeats():
    def heard(at_s):
        return ephemeris(toe_gps_s=START_S + 3600 + at_s, issue=at_s, transmitted_gps_s=START_S + at_s)

    alert = Health("G05", "LNAV", 0, True, START_S)
    assert answers(ephemeris(), 0, alert, heard(60), 60, heard(1800), 1800) == [True, False, True]


def test_a_warning_outlives_the_sets_that_were_on_the_air_with_it_and_no_more():
    warning, then = Health("G05", "CNAV", 4, gps_time_s=START_S), ephemeris(toe_gps_s=START_S + 7200)
    assert answers(then, warning, 14_400, 15_000) == [False, True]


def test_a_flood_of_old_sets_does_not_push_a_warning_out():
    old = [ephemeris(issue=n, transmitted_gps_s=START_S + n) for n in range(1, 200)]
    warning = ephemeris(toe_gps_s=START_S + 7200, transmitted_gps_s=START_S, health=63)
    assert answers(0, warning, *old, 200) == [True, False]


def test_a_warning_survives_a_restart():
    store = NavigationStore()
    store.add(ephemeris(toe_gps_s=START_S + 7200, transmitted_gps_s=START_S, health=63))
    store.add(ephemeris(transmitted_gps_s=START_S + 5))
    store.advance(START_S + 10)
    assert answers(*store.records(), 20) == [False]


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("unhealthy_before_first_epoch.rtcm3", "G18"),
        ("unhealthy_without_orbit.rtcm3", "G18"),
        ("cnav_unhealthy.ubx.gz", "G04"),
        ("lnav_all_zeros.ubx.gz", "G04"),
    ],
)
def test_recorded_warnings(file, name):
    *_, last = rtaraim.replay(shared(f"faults/{file}"), nav=[shared("faults/healthy_gps.nav")], systems="G")
    assert reason(last, name) == "unhealthy"
