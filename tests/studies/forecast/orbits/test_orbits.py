"""Every source of orbits against an independent one, and the rules that tie orbits to a date."""

import sys

import numpy as np
import pytest

from rtaraim.common.errors import InputError
from rtaraim.protocols.products.sp3 import read_sp3
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.studies.forecast.orbits import dating
from rtaraim.studies.forecast.orbits.dating import date_orbits, parse_utc
from rtaraim.studies.forecast.orbits.files import read_orbit_files
from rtaraim.values.timescales import WEEK_S, utc_text
from tests.studies.forecast.commands import almanac, made_up
from tests.support import shared


def dated(*entries, start=None, nav=(), systems="GE", **options):
    start_gps_s = start and parse_utc(start, "test")
    return date_orbits(read_orbit_files(entries, nav, systems), start_gps_s, 86_400, **options)


def positions(orbits, gps_time_s):
    return {
        name: position_m
        for constellation in orbits.constellations
        for name, position_m in zip(
            dict.fromkeys(constellation.record_ids),
            constellation.locate(np.array([gps_time_s]))[0][0],
            strict=True,
        )
    }


@pytest.fixture(scope="module")
def precise():
    table = read_sp3(shared("data/rinex/COD0MGXFIN_20201770000_01D_05M_ORB.SP3"), "GERC").positions_ecef_m
    return table.gps_time_s[150], dict(zip(table.satellites, table.values[150], strict=True))


def errors_deg(orbits, precise):
    gps_time_s, truth = precise
    ours = positions(orbits, gps_time_s)
    return {
        name: np.degrees(np.linalg.norm(ours[name] - truth[name]) / np.linalg.norm(truth[name]))
        for name in ours.keys() & truth.keys()
        if np.isfinite(ours[name] + truth[name]).all()
    }


def test_navigation_files_give_the_precise_orbits(precise):
    orbits = dated(nav=[shared("data/rinex/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")], systems="GERC")
    assert utc_text(orbits.start_gps_s) == "2020-06-25T00:00:00.000Z"
    errors = errors_deg(orbits, precise)
    assert len(errors) > 80 and {name[0] for name in errors} == set("GERC")
    assert max(errors.values()) < 0.1
    assert "E14" not in errors  # flagged unhealthy


@pytest.mark.parametrize("name", ["gps_2020-01-01.yuma.txt", "galileo_2019-08-06.gsc.xml"])
def test_old_almanacs_still_resemble_the_precise_orbits(precise, name):
    # Almanacs omit the correction to the mean motion, some 5 degrees a year. A wrong week or unit costs tens.
    errors = errors_deg(dated(almanac(name), start="2020-06-25", max_age_days=400), precise)
    assert len(errors) >= 20 and np.median(list(errors.values())) < 6


@pytest.mark.parametrize(("system", "name"), [("G", "almmops.txt"), ("E", "galileo24_week703.txt")])
def test_nominal_constellations_are_the_standard_ones(system, name):
    ours, theirs = (
        positions(dated(f"{system}={source}"), 703.5 * WEEK_S) for source in ("nominal", almanac(name))
    )
    assert ours.keys() == theirs.keys()
    assert max(np.linalg.norm(ours[key] - theirs[key]) for key in ours) < 50e3  # 0.1 degree


@pytest.mark.parametrize(("system", "count"), [("R", 24), ("C", 24), ("L", 4408)])
def test_other_nominal_constellations_surround_the_earth(system, count):
    points_m = np.array(list(positions(dated(f"{system}=nominal"), 2400 * WEEK_S).values()))
    assert len(points_m) == count
    assert np.linalg.norm(points_m.mean(axis=0)) < 0.01 * np.linalg.norm(points_m[0])


def test_two_line_elements_give_the_published_test_vector(tmp_path):
    # Vallado et al., "Revisiting Spacetrack Report #3": satellite 5 at its epoch is at 7022.465, -1400.083,
    # 0.040 km in TEME. The sidereal angle then, by the Astronomical Almanac's short formula, gives the rest.
    (path := tmp_path / "five.tle").write_text(
        "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
        "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667\n"
    )
    turn = np.exp(-1j * np.radians(15 * (18.697374558 + 24.06570982441908 * (178.78495062 - 0.5))))
    expected_km = (7022.465 - 1400.083j) * turn
    found_m = positions(dated(str(path)), parse_utc("2000-06-27T18:50:19.7336", "test"))["L05"]
    assert found_m / 1000 == pytest.approx([expected_km.real, expected_km.imag, 0.040], abs=0.05)


def test_without_sgp4_one_line_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sgp4.api", None)
    orbits = dated(made_up(tmp_path, "tle"))
    with pytest.raises(InputError, match="pip install sgp4"):
        positions(orbits, orbits.start_gps_s)


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("galileo24_week703.txt", "E01", "E24"),
        ("almglonass.txt", "R01", "R23"),
        ("almbeidou.txt", "C01", "C27"),
    ],
)
def test_the_system_of_a_yuma_file_is_told_by_its_orbits(name, first, last):
    (constellation,) = dated(almanac(name)).constellations
    assert (constellation.record_ids[0], constellation.record_ids[-1]) == (first, last)


def test_a_short_log_is_said_to_lack_satellites(tmp_path):
    (tmp_path / "nav").write_bytes(SimulatedReceiver().log(1, "rinex-nav"))
    orbits = dated(nav=[tmp_path / "nav"], systems="G")
    assert "satellites of G; an almanac has them all" in orbits.notes[0]


def test_a_wrong_letter_or_two_sources_for_a_system_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds GPS orbits, not E"):
        dated(f"E={made_up(tmp_path, 'yuma')}")
    with pytest.raises(InputError, match="each give the orbits of system G"):
        dated("G=nominal", made_up(tmp_path, "sem"))


@pytest.mark.parametrize("kind", ["yuma", "xml", "tle"])
def test_orbits_far_from_the_date_are_named(tmp_path, kind):
    with pytest.raises(InputError, match=rf"made-up.{kind}: its orbits are of .*20.* days from .*2023-05-01"):
        dated(made_up(tmp_path, kind), start="2023-05-01")


def test_real_almanacs_of_different_dates_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match=r"made-up.*: its orbits are of"):
        dated(made_up(tmp_path, "yuma"), made_up(tmp_path, "tle"))


@pytest.mark.parametrize(
    ("now", "start", "noted"), [("2020-01-09", "2020-01-09", False), ("2026-03-01", "2020-01-03", True)]
)
def test_a_place_is_forecast_from_now_only_with_fresh_orbits(monkeypatch, tmp_path, now, start, noted):
    monkeypatch.setattr(dating, "now_gps_s", lambda: parse_utc(now, "test"))
    orbits = dated(made_up(tmp_path, "yuma"), prefer_now=True)
    assert utc_text(orbits.start_gps_s)[:10] == start
    assert any("not current" in note for note in orbits.notes) == noted


def test_the_galileo_spares_stand_where_the_published_almanac_has_them():
    ours, theirs = (
        date_orbits(read_orbit_files([entry], [], "E"), None, 0).constellations[0]
        for entry in ("nominal+3", str(shared("data/almanacs/galileo24+3_week703.txt")))
    )
    times_s = np.array([703 * 604_800.0])
    apart_m = np.linalg.norm(ours.locate(times_s)[0] - theirs.locate(times_s)[0], axis=-1)
    assert apart_m.shape == (1, 27) and apart_m.max() < 10_000  # their eccentricity of 1e-4 makes 6 km
