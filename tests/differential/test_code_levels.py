from dataclasses import replace

import numpy as np
import pytest

from rtaraim.values.observations import Observations
from rtaraim.values.signals import satellite_number, signal_number
from tests.differential.pairs import (
    ROVER,
    at,
    at_base,
    bases,
    changed,
    epochs,
    fault,
    late,
    lossy,
    rows,
    simulated,
    worst,
)  # fmt: skip

HIGH = ROVER.in_view()


def test_a_base_gives_metres_and_says_what_they_are_relative_to():
    found = epochs(simulated(30))
    alone = epochs(changed(simulated(30), base=lambda *_: None))[-1]
    last = found[-1]
    assert set(bases(found)) == {"code"} and all(epoch["available"] for epoch in found)
    assert last["hpl_m"] < min(5, alone["hpl_m"] / 3) and worst(found) < 0.5
    assert last["caveats"] == ["relative_to_base"] and last["alerts"] == []
    assert last["base"]["baseline_m"] == pytest.approx(1000, abs=2) and last["base"]["age_s"] == 0
    assert alone["base"] is None and "relative_to_base" not in alone["caveats"]
    assert [one["id"] for one in last["satellites"]] == [one["id"] for one in alone["satellites"]]
    assert all(one["used"] == (one["reason"] is None) for one in last["satellites"])


@pytest.mark.parametrize("surroundings", ["open", "obstructed"])
def test_a_stated_accuracy_widens_every_level_and_ends_the_caveat(surroundings):
    items = simulated(3, replace(ROVER, own_fix="rtk_fixed"))
    relative, absolute = (
        epochs(items, surroundings=surroundings, base=one)[-1] for one in ({}, {"accuracy_m": 2})
    )
    assert "relative_to_base" in relative["caveats"] and "relative_to_base" not in absolute["caveats"]
    for level in ("hpl_m", "vpl_m"):
        assert absolute[level] == pytest.approx(relative[level] + 2, abs=0.002)
        assert absolute["receiver"][level] == pytest.approx(relative["receiver"][level] + 2, abs=0.002)


@pytest.mark.parametrize("receiver", ["rover", "base"])
@pytest.mark.parametrize(
    ("count", "kind"),
    [
        (1, {"step_m": 6}),
        (1, {"step_m": 3e5, "on": "code"}),
        (1, {"ramp_m_s": 1.0}),
        (1, {"step_m": 9, "on": "carrier"}),
        (2, {"ramp_m_s": 1.5}),
        (2, {"step_m": 40}),
    ],
)
def test_faults_at_either_receiver_leave_a_true_level(receiver, count, kind):
    found = epochs(at(receiver, simulated(30), fault(HIGH[:count], 5, **kind)))
    assert set(bases(found)) == {"code"} and worst(found) < 1
    if kind.get("step_m", 99) > 10:
        assert sorted(found[-1]["excluded"]) == sorted(HIGH[:count])
        assert "satellite_excluded" in found[-1]["alerts"] and found[-1]["hpl_m"] < 10


@pytest.mark.parametrize("system", "GE")
def test_a_constellation_that_drifts_as_a_whole_is_detected_and_bounded(system):
    elsewhere = replace(ROVER, lat_deg=ROVER.lat_deg + 0.001)  # 111 m north
    there = [item for item in elsewhere.items(30) if isinstance(item, Observations)]

    def drift(time_s, epoch):
        share = time_s / 100 * (epoch.satellite // 100 == "GE".index(system))
        other = there[int(time_s)]
        moved = {
            name: getattr(epoch, name) + share * (getattr(other, name) - getattr(epoch, name))
            for name in ("pseudorange_m", "carrier_cycles")
        }
        return replace(epoch, **moved)

    found = epochs(changed(simulated(30), drift))
    assert worst(found) < 1 and found[-1]["basis"] == "differential_code"
    # Of two constellations either may be the wrong one, so the level spans both.
    assert any("fault_detected" in epoch["alerts"] for epoch in found)
    assert "satellite_excluded" in found[-1]["alerts"] and found[-1]["hpl_m"] > 32


def test_without_exclusion_a_fault_is_an_alert():
    last = epochs(changed(simulated(30), fault(HIGH[:1], 5, step_m=40)), exclusion=False)[-1]
    assert (last["status"], last["hpl_m"], last["excluded"]) == ("alert", None, [])


def test_more_faults_at_the_base_than_any_mode_has_give_stand_alone_levels_for_a_while():
    burst = fault(HIGH[:7], 20, step_m=25)
    found = epochs(
        at("base", simulated(30), lambda time_s, epoch: burst(time_s, epoch) if time_s < 23 else epoch)
    )
    assert found[-1]["basis"] == "raw_measurements" and "base_lost" in found[-1]["alerts"]
    assert worst(found) < 1


@pytest.mark.parametrize("surroundings", ["open", "obstructed"])
def test_late_and_lost_corrections_cost_little(surroundings):
    delayed = epochs(late(simulated(36), 30), surroundings=surroundings)
    assert set(bases(delayed[30:])) == {"code"} and delayed[-1]["base"]["age_s"] == 30
    gaps = epochs(changed(simulated(30), base=lossy(0.4)), surroundings=surroundings)[5:]
    assert set(bases(gaps)) == {"code"} and max(epoch["base"]["age_s"] for epoch in gaps) > 1
    assert len({sum(one["used"] for one in epoch["satellites"]) for epoch in gaps}) == 1
    assert worst(delayed + gaps) < 0.6


@pytest.mark.parametrize("surroundings", ["open", "obstructed"])
def test_the_bases_clock_and_its_delays_of_each_signal_cancel(surroundings):
    def offsets(time_s, epoch):
        clock_m = 100.0 * time_s + 299_792.458 * (time_s > 10)
        return replace(
            epoch,
            gps_time_s=epoch.gps_time_s + clock_m / 299_792_458,
            pseudorange_m=epoch.pseudorange_m + clock_m + epoch.signal / 7,
            carrier_cycles=np.full(len(epoch.signal), np.nan),
        )

    found = epochs(at("base", simulated(30), offsets), surroundings=surroundings)
    assert set(bases(found)) == {"code"} and worst(found) < 0.5 and not found[-1]["alerts"]


def test_a_wrong_rtk_fix_enlarges_only_its_own_level():
    found = epochs(simulated(5, replace(ROVER, own_fix="rtk_fixed", own_error_enu_m=(9.0, 0.0, -4.0))))
    last = found[-1]
    assert worst(found) < 1 and last["hpl_m"] < 7 < 9 < last["receiver"]["hpl_m"]
    assert "receiver_disagrees" in last["alerts"]


def test_a_base_with_other_signals_serves_on_those_that_it_shares():
    def other(_, epoch):
        gps = rows(epoch, (epoch.satellite < 100) | (epoch.signal < 64))
        return replace(
            gps, signal=np.where(gps.signal == signal_number("2L"), signal_number("2W"), gps.signal)
        )

    last = epochs(changed(simulated(3), base=at_base(other)))[-1]
    assert {one["signals"] for one in last["satellites"] if one["used"]} == {"1C+2L", "1C"}


def test_one_frequency_every_30_s_is_smoothed_too():
    rover = replace(ROVER, rate_hz=1 / 30, signals={"G": "1C", "E": "1C"})
    found = epochs(simulated.__wrapped__(600, rover))
    assert set(bases(found)) == {"code"} and worst(found) < 0.5
    assert found[-1]["hpl_m"] < 0.7 * found[0]["hpl_m"]


def test_risk_and_prior_move_the_level_the_right_way():
    def hpl_m(**settings):
        last = epochs(simulated(3), **settings)[-1]
        assert last["basis"] == "differential_code"
        return last["hpl_m"]

    assert hpl_m(risk_per_epoch=1e-3) < hpl_m() < hpl_m(risk_per_epoch=1e-11)
    assert hpl_m() < hpl_m(base={"p_sat": 1e-3}) and hpl_m() < hpl_m(base={"effective_baseline_m": 90_000})


def test_in_a_street_the_base_serves_the_reflection_model():
    def street(time_s, epoch):
        hit = (epoch.satellite % 3 == 0) & (time_s >= 20)
        weaker_dbhz = epoch.cn0_dbhz - 8 * (time_s >= 20) - 6 * hit
        return replace(
            epoch, pseudorange_m=epoch.pseudorange_m + hit * (epoch.satellite % 17), cn0_dbhz=weaker_dbhz
        )

    items = list(changed(simulated(30), street))
    found = epochs(items, surroundings="auto", base={"carrier": True})
    assert found[19]["surroundings"] == "open" and worst(found) < 1
    for epoch in found[20:]:
        assert (epoch["surroundings"], epoch["basis"]) == ("obstructed", "differential_code")
        assert {"reflection_model", "relative_to_base"} <= set(epoch["caveats"])
        assert "obstructed" in epoch["base_reason"]
    assert found[-1]["hpl_m"] < epochs(changed(items, base=lambda *_: None), surroundings="auto")[-1]["hpl_m"]


def test_aviation_keeps_araim_alone(caplog):
    found = epochs(simulated(3), operation="apv1")
    assert found == epochs(
        [item for item in simulated(3) if "Base" not in type(item).__name__], operation="apv1"
    )
    assert caplog.text.count("the base is not used") == 1


@pytest.mark.parametrize("surroundings", ["open", "obstructed"])
def test_a_satellite_on_one_band_is_left_out_if_the_user_says_so(surroundings):
    name = next(one["id"] for one in epochs(simulated(3))[-1]["satellites"] if one["used"])

    def first_band_alone(_, epoch):
        return rows(epoch, (epoch.satellite != satellite_number(name)) | (epoch.signal // 32 == 1))

    for allowed, reason in ((True, None), (False, "no_second_signal")):
        items = changed(simulated(3), first_band_alone)
        last = epochs(items, surroundings=surroundings, single_frequency=allowed)[-1]
        assert last["basis"] == "differential_code"
        assert next(one["reason"] for one in last["satellites"] if one["id"] == name) == reason
