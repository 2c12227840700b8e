"""RINEX navigation files, with the habits of real writers."""

import math
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaraim.common.errors import InputError
from rtaraim.protocols.files import decode_chunks, read_navigation
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.navigation import Ephemeris, GroupDelays, Klobuchar
from rtaraim.values.timescales import gps_time_from_calendar
from tests.protocols.rinex.support import content
from tests.protocols.rtcm.frames import notices
from tests.protocols.same_values import assert_same_ephemeris
from tests.support import shared

VERSION_2, GLONASS_2 = "brdc2750.22n", "dlf10010.21g"
VERSION_3, VERSION_4 = "JDPR00IND_R_20241460600_01H_30S_MN.rnx.gz", "KMS300DNK_R_20221591000_01H_MN.rnx.gz"


def read(data):
    return list(decode_chunks(iter([data]), "file"))


def ephemerides(items):
    return [item for item in items if isinstance(item, Ephemeris)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cbw10010.21n.gz", "CBW100NLD_R_20210010000_01D_MN.rnx"),
        (GLONASS_2, "AMEL00NLD_R_20210010000_01D_MN.rnx"),
    ],
)
def test_rinex_2_equals_rinex_3_of_the_same_day(old, new):
    """One writer had some fields in single precision, and health as 0 or 1."""
    ours, theirs = (
        {(e.satellite, e.toe_gps_s): e for e in ephemerides(read_navigation(shared(f"data/rinex/{name}")))}
        for name in (old, new)
    )
    assert len(ours.keys() & theirs.keys()) > 150
    for key in ours.keys() & theirs.keys():
        assert_same_ephemeris(ours[key], theirs[key], ("fit_interval_s", "health"), digits=7)
        assert bool(ours[key].health) == bool(theirs[key].health)


@pytest.mark.parametrize("name", [VERSION_3, "ABMF00GLP_R_20241460600_01H_MN.rnx.gz"])
def test_rinex_3_gives_every_record_of_the_five_systems(name):
    written = re.findall(rb"^([GERCJ][ \d]\d) \d{4}", content(name), re.MULTILINE)
    found = [e.satellite.encode() for e in ephemerides(read(content(name)))]
    assert found == [satellite.replace(b" ", b"0") for satellite in written]


def test_rinex_4_gives_every_record_of_the_kinds_in_use():
    data = content("BRD400DLR_S_20230710000_01D_MN.rnx.gz")
    items = read(data)
    written = Counter(kind.decode() for kind in re.findall(rb"^> EPH [GERCJ]\d\d (\w+)", data, re.MULTILINE))
    written["CNV2"] = len(re.findall(rb"^> EPH C\d\d CNV2", data, re.MULTILINE))  # QZSS's gives only delays
    assert Counter(e.message for e in ephemerides(items)) == {
        kind: written[kind] for kind in ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA", "CNAV", "CNV1", "CNV2")
    }
    delays = [item for item in items if isinstance(item, GroupDelays) and item.message == "CNAV"]
    assert len(delays) == written["CNAV"] and not notices(items)
    # CNAV repeats the TGD of LNAV with finer steps, which shows that it is read from the right place.
    tgd_s = {e.satellite: e.tgd_s for e in ephemerides(items) if e.message == "LNAV"}
    assert all(abs(d.tgd_s - tgd_s[d.satellite]) < 1e-9 for d in delays if d.satellite[0] == "G" and d.tgd_s)
    assert {item.system for item in items if isinstance(item, Klobuchar)} == {"G", "J", "C"}


def test_beidou_and_glonass_times_become_gps_time():
    first = {e.satellite[0]: e for e in reversed(ephemerides(read(content(VERSION_3))))}
    assert first["C"].toe_gps_s % 3600 == first["C"].toc_gps_s % 3600 == 14
    assert first["R"].toe_gps_s % 900 == 18


HEADER = f"{'     3.04           N: GNSS NAV DATA    M':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
FIELDS = {
    "af0": 1e-4, "af1": 0, "af2": 0, "issue": 7, "crs": 0, "delta_n": 0, "m0": 1, "cuc": 0, "e": 0.01,
    "cus": 0, "sqrt_a": 5153.6, "toe": 0, "cic": 0, "omega0": 1, "cis": 0, "i0": 0.96, "crc": 0, "perigee": 1,
    "omega_dot": 0, "i_dot": 0, "source": 517, "week": 2304, "l2p": 0, "accuracy": 2, "health": 0, "tgd": 0,
    "iodc": 0, "sent": -7200, "fit": 4,
}  # fmt: skip


def record(satellite="G05", **changes):
    """With its toe at the start of a week."""
    cells = [" " * 19 if value is None else f"{value:19.12E}" for value in (FIELDS | changes).values()]
    rest = ["    " + "".join(cells[at : at + 4]) for at in range(3, len(cells), 4)]
    return "\n".join([f"{satellite} 2024 03 03 00 00 00" + "".join(cells[:3]), *rest, ""])


@pytest.mark.parametrize("week", [2304, 2303, 256])
def test_the_week_field_is_not_trusted(week):
    (found,) = read((HEADER + record(week=week)).encode())
    assert found.toe_gps_s == gps_time_from_calendar(2024, 3, 3) == found.transmitted_gps_s + 7200


@pytest.mark.parametrize(
    ("satellite", "changes", "name", "value"),
    [
        ("G05", {"accuracy": 2.4}, "accuracy_m", 2.0),
        ("G05", {"accuracy": 1}, "accuracy_m", 2.8),
        ("G05", {"accuracy": 8192}, "accuracy_m", math.inf),
        ("E05", {"accuracy": -1}, "accuracy_m", math.inf),
        ("G05", {"sent": 0.9999e9}, "transmitted_gps_s", None),
        ("G05", {"fit": None}, "fit_interval_s", 0),
        ("E05", {"source": 258}, "message", "FNAV"),
        ("C59", {}, "message", "D2"),
        ("G 5", {}, "satellite", "G05"),
    ],
)
def test_habits_of_writers(satellite, changes, name, value):
    (found,) = read((HEADER + record(satellite, **changes)).encode())
    assert getattr(found, name) == value


@pytest.mark.parametrize(
    "bad",
    [
        record(health=None),
        record(sqrt_a=0),
        record("E05", source=0),
        record().replace("5.1536", "5.1x36"),
        record().replace(" 03 03 ", " 13 03 "),
        "".join(record().splitlines(keepends=True)[:5]),
    ],
    ids=["no health", "no orbit", "no source", "not a number", "no such month", "lines missing"],
)
def test_a_bad_record_is_named_and_its_neighbours_are_kept(bad):
    items = read((HEADER + record("G01") + bad + record("G02")).encode())
    assert [e.satellite for e in ephemerides(items)] == ["G01", "G02"]
    assert [text[:15] for text in notices(items)] == ["file, line 11: "]


def test_the_ionosphere_of_the_header_and_files_joined_end_to_end():
    items = read(content(VERSION_2) + content(GLONASS_2))
    alpha = re.search(rb"(.*)ION ALPHA", content(VERSION_2))[1].replace(b"D", b"E").split()
    assert items[0].alpha == tuple(map(float, alpha))
    assert items == read(content(VERSION_2)) + read(content(GLONASS_2))


@given(
    st.sampled_from([VERSION_2, GLONASS_2, VERSION_3, VERSION_4]), st.integers(1, 2000), st.integers(1, 40)
)
def test_a_file_that_is_cut_and_has_lost_a_line_gives_only_true_records(name, cut, lost):
    head, mark, body = content(name).partition(b"END OF HEADER")
    lines = body[: 8000 - cut].splitlines(keepends=True)
    del lines[lost]
    whole = {(e.satellite, e.message, e.toe_gps_s): e for e in ephemerides(read(head + mark + body[:9000]))}
    for found in ephemerides(read(head + mark + b"".join(lines))):
        # A record cut between the fields of its last line only lacks the optional ones.
        optional = ("fit_interval_s", "clock_issue", "delta_tau_s", "accuracy_m")
        assert_same_ephemeris(found, whole[found.satellite, found.message, found.toe_gps_s], optional)


@pytest.mark.parametrize("change", [(b" ", "\xa0".encode()), (b"     3.05", b"\x1b[32m     3.05")])
def test_a_pasted_navigation_file_is_refused_for_what_it_is(tmp_path, change):
    (path := tmp_path / "nav").write_bytes(SimulatedReceiver().log(1, "rinex-nav").replace(*change))
    with pytest.raises(InputError, match="rather than paste it"):
        list(read_navigation(path))
