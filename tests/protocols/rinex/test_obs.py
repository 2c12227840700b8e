"""RINEX observation files, plain and Hatanaka."""

import gzip
import math
import re
import subprocess
from functools import cache
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaraim.common.errors import InputError
from rtaraim.protocols.files import decode_chunks, read_items
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, ReceiverPosition
from rtaraim.values.signals import UNKNOWN_CHANNEL
from rtaraim.values.timescales import gps_time_from_calendar
from tests.protocols.rinex.support import content
from tests.protocols.rtcm.frames import epochs, notices
from tests.protocols.same_values import MEASURED, assert_same_epochs, by_signal
from tests.support import missing, program, shared

ESBC, KMS3 = "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz", "KMS300DNK_R_20221591000_01H_30S_MO.crx"
TLSE, WSRA, CHPI = "TLSE00FRA_R_20240011200_15M_01S_MO.crx.gz", "wsra0010.21d", "chpi0010.04o.gz"
START_GPS_S = gps_time_from_calendar(2024, 3, 5, 6, 7)


def hatanaka():
    try:
        import hatanaka
    except ImportError:
        missing("the package hatanaka")
    return hatanaka


def read(data, systems="GERCJSI"):
    return decode_chunks(iter([data.encode() if isinstance(data, str) else data]), "file", systems=systems)


def labelled(text, label):
    return f"{text:60}{label}\n"


def header(*extra, types=("G    4 C1C L1C D1C S1C",), version="3.04", system="M"):
    first = labelled(f"{version:>9}{'':11}OBSERVATION DATA    {system}", "RINEX VERSION / TYPE")
    label = "SYS / # / OBS TYPES" if version >= "3" else "# / TYPES OF OBSERV"
    return "".join([first, *(labelled(each, label) for each in types), *extra, labelled("", "END OF HEADER")])


def row(name, *values, flags="  "):
    return name + "".join(" " * 16 if value is None else f"{value:14.3f}{flags}" for value in values) + "\n"


def epoch(second, *rows, flag=0):
    return f"> 2024 03 05 06 07{second:11.7f}  {flag}{len(rows):3}\n" + "".join(rows)


G05 = row("G05", 2e7, 1e8, -500, 45)


@pytest.mark.parametrize(("name", "count"), [(ESBC, 300), (TLSE, 100), (KMS3, 120), (WSRA, 600)])
def test_hatanaka_equals_the_reference_program(name, count):
    plain = hatanaka().crx2rnx(content(name))
    ours, theirs = (
        list(islice(items, count + 1)) for items in (read_items(shared(f"data/rinex/{name}")), read(plain))
    )
    assert not notices(ours + theirs) and len(epochs(ours)) == count
    assert_same_epochs(epochs(ours), epochs(theirs))


CELL = st.none() | st.integers(-(10**11), 10**12).map(lambda value: value / 1000)
ROWS = st.dictionaries(
    st.sampled_from(["G01", "G02", "G30", "E11"]),
    st.tuples(st.lists(CELL, min_size=4, max_size=4), st.sampled_from(["  ", "1 ", " 7", "35"])),
    min_size=1,
)


@given(st.lists(ROWS, min_size=1, max_size=8))
def test_any_values_survive_plain_and_hatanaka(written):
    text = header(types=("G    4 C1C L1C D1C S1C", "E    4 C1C L1C D1C S1C"))
    for second, rows in enumerate([{"G09": ([2e7, 1e8, 1, 45], "  ")}, *written]):
        text += epoch(second, *(row(name, *values, flags=flags) for name, (values, flags) in rows.items()))
    found = {e.gps_time_s - START_GPS_S: by_signal(e, *MEASURED[:3]) for e in epochs(read(text))}
    for second, rows in enumerate(written, start=1):
        expected = {
            f"{n} 1C": [v or math.nan for v in values[:3]]
            for n, (values, _) in rows.items()
            if any(values[:2])
        }
        assert found.get(second, {}) == {
            n: pytest.approx(v, abs=1e-6, nan_ok=True) for n, v in expected.items()
        }
    assert_same_epochs(epochs(read(hatanaka().rnx2crx(text))), epochs(read(text)))


@pytest.mark.parametrize("name", [CHPI, WSRA])
def test_rinex_2_equals_convbins_rinex_3_of_it(tmp_path, name):
    plain = content(name) if name == CHPI else hatanaka().crx2rnx(content(name))
    (tmp_path / "in").write_bytes(plain[:60_000])
    command = [program("convbin"), "-r", "rinex", "-v", "3.04", "-o", "out", "in"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    ours, theirs = (epochs(read_items(tmp_path / file))[:15] for file in ("in", "out"))
    assert len(ours) == 15
    for one, other in zip(ours, theirs, strict=True):
        found, listed = (by_signal(each, "pseudorange_m", "carrier_cycles") for each in (one, other))
        assert one.gps_time_s == other.gps_time_s and len(listed) >= 10
        for signal, (range_m, cycles) in listed.items():
            assert signal not in found if math.isnan(range_m) else found[signal][0] == range_m
            assert math.isnan(cycles + range_m) or found[signal][1] == cycles


def test_rinex_2_with_continuation_lines():
    names = "".join(f"{number:3}" for number in range(1, 14))
    text = header(types=("     6    C1    L1    S1    L2    S2    P2",), version="2.11", system="G")
    text += f" 24  3  5  6  7  0.0000000  0 13{names[:36]}\n{'':32}{names[36:]}\n"
    text += "".join(row("", 2e7 + n, 1e8, 45, 9e7, 30) + row("", 3e7 + n) for n in range(1, 14))
    (found,) = epochs(read(text))
    assert found.gps_time_s == START_GPS_S
    assert by_signal(found, "pseudorange_m", "carrier_cycles", "cn0_dbhz")["G13 2W"] == (3e7 + 13, 9e7, 30)


@pytest.mark.parametrize("compact", [False, True])
def test_satellites_of_systems_that_are_not_wanted_are_listed_but_not_read(compact):
    text = header(types=("G    1 C1C", "E    1 C1X")) + epoch(0, row("E07", 3e7), row("G05", 2e7))
    text += epoch(1, row("E07", 3e7)) + epoch(2, row("E07", 3e7))
    found, *others = read(hatanaka().rnx2crx(text) if compact else text, "G")
    assert found.satellite.tolist() == [5, 107]
    assert found.pseudorange_m.tolist() == [2e7, math.inf]
    assert [other.satellite.tolist() for other in others] == [[107], [107]]


def test_the_header_gives_the_position_and_glonass_channels():
    text = header(
        labelled("  3582105.2910   532589.7313  5232754.8054", "APPROX POSITION XYZ"),
        labelled("  2 R01  1 R02 -4", "GLONASS SLOT / FRQ #"),
        types=("R    1 C1C",),
    )
    position, found = read(text + epoch(0, row("R02", 2e7), row("R03", 2e7)))
    assert position == ReceiverPosition("station", (3582105.291, 532589.7313, 5232754.8054))
    assert found.glonass_channel.tolist() == [-4, UNKNOWN_CHANNEL]


@pytest.mark.parametrize(("scale", "ahead_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(scale, ahead_s):
    first = labelled(f"  2024     3     5     6     7    0.0000000     {scale}", "TIME OF FIRST OBS")
    assert epochs(read(header(first) + epoch(0, G05)))[0].gps_time_s == START_GPS_S + ahead_s


@pytest.mark.parametrize(("rest", "ahead_s"), [("00.00000000     BDT", 14), ("00.00000000", 0)])
def test_a_time_of_first_observation_in_the_wrong_columns(rest, ahead_s):
    first = labelled(f"  2024    03    05    06    07    {rest}", "TIME OF FIRST OBS")
    assert epochs(read(header(first) + epoch(0, G05)))[0].gps_time_s == START_GPS_S + ahead_s


@pytest.mark.parametrize(("model", "expected"), [("NETR9", [28, 16, 16]), ("4000SSI", [np.nan] * 3)])
def test_the_strengths_of_rinex_2(model, expected):
    receiver = labelled(f"{'1':20}TRIMBLE {model}", "REC # / TYPE / VERS")
    text = header(receiver, types=("     5    C1    P1    P2    S1    S2",), version="2.11")
    (found,) = epochs(read(f"{text} 24  3  5  6  7  0.0000000  0  1G05\n{row('', 2e7, 2e7, 2e7, 28, 16)}"))
    assert np.array_equal(found.cn0_dbhz, expected, equal_nan=True)


def test_scale_factors():
    text = header(labelled("G   10   2 C1C L1C", "SYS / SCALE FACTOR")) + epoch(0, G05)
    assert by_signal(epochs(read(text))[0], *MEASURED) == {"G05 1C": (2e6, 1e7, -500, 45)}


@pytest.mark.parametrize(("version", "code", "signal"), [("3.02", "C1I", "2I"), ("3.04", "C1X", "1X")])
def test_beidou_b1_changed_its_number(version, code, signal):
    text = header(types=(f"C    1 {code}",), version=version) + epoch(0, row("C20", 2e7))
    assert list(by_signal(epochs(read(text))[0], "pseudorange_m")) == [f"C20 {signal}"]


def test_lock_flags_and_the_strength_indicator():
    rows = (row(f"G0{n}", 2e7, 1e8, flags=flags) for n, flags in enumerate(["1 ", "27", "4 "], start=1))
    (found,) = epochs(read(header() + epoch(0, *rows)))
    assert found.slip.tolist() == [True, False, False]
    assert found.half_cycle.tolist() == [0, HALF_CYCLE_UNRESOLVED, 0]
    assert np.array_equal(found.cn0_dbhz, [np.nan, 42, np.nan], equal_nan=True)


@pytest.mark.parametrize(("digits", "are_strengths"), [("11219", False), ("17867", True)])
def test_digits_that_are_sigmas_give_no_strength(digits, are_strengths):
    rows = [row(f"G0{n}", 2e7, 1e8, flags=f" {digit}") for n, digit in enumerate(digits, start=1)]
    items = list(read(header() + epoch(0, *rows) + epoch(1, rows[-1])))
    assert [np.isfinite(found.cn0_dbhz).all() for found in epochs(items)] == [are_strengths] * 2
    assert [np.isnan(found.cn0_dbhz).all() for found in epochs(items)] == [not are_strengths] * 2
    assert len(notices(items)) == (not are_strengths)


@pytest.mark.parametrize("compact", [False, True])
def test_events_and_a_change_of_header(compact):
    text = header() + epoch(0, G05) + epoch(1, G05, flag=1) + epoch(1.5, flag=5) + epoch(2, G05)
    text += epoch(
        2, labelled("G    2 L1C C1C", "SYS / # / OBS TYPES"), labelled("> not an epoch", "COMMENT"), flag=4
    )
    text += epoch(3, row("G05", 1e8, 2e7)) + epoch(3, labelled("ELSEWHERE", "MARKER NAME"), flag=3)
    text += (
        epoch(4, row("G05", 1e8, 2e7)) + epoch(4, row("G05", 3, 0), flag=6) + epoch(5, row("G05", 1e8, 2e7))
    )
    items = list(read(hatanaka().rnx2crx(text) if compact else text))
    assert not notices(items)
    assert [by_signal(e, "pseudorange_m", "slip")["G05 1C"] for e in items] == [
        (2e7, slip) for slip in (False, True, False, False, True, False)
    ]


def test_files_joined_end_to_end():
    second = header(types=("G    1 C1C",)) + epoch(1, row("G07", 3e7))
    for text in (second, hatanaka().rnx2crx(second)):
        assert [e.pseudorange_m.tolist() for e in read(header() + epoch(0, G05) + text)] == [[2e7], [3e7]]


def test_a_malformed_line_is_named_and_costs_only_its_satellite():
    items = list(read(header() + epoch(0, G05, G05.replace("G05  2000", "G07  2x00")) + epoch(1, G05)))
    assert notices(items)[0].startswith("file, line 6: satellite left out")
    assert [e.satellite.tolist() for e in epochs(items)] == [[5], [5]]


def test_after_a_lost_epoch_line_no_range_is_misdated_and_the_carrier_restarts():
    items = list(read(header() + epoch(0, G05) + epoch(1, G05) + row("G07", 3e7) + epoch(3, G05)))
    assert [(e.gps_time_s - START_GPS_S, e.slip.any()) for e in epochs(items)] == [(0, False), (3, True)]


@cache
def short_file(name):
    """The header and about six epochs."""
    data = content(name)
    return data[: data.index(b"END OF HEADER") + {KMS3: 16_000, WSRA: 6000, CHPI: 2500}[name]]


def ranges(items):
    return {
        (e.gps_time_s, *each)
        for e in epochs(items)
        for each in zip(e.satellite.tolist(), e.signal.tolist(), e.pseudorange_m.tolist(), strict=True)
        if each[2] > 0
    }


@cache
def true_ranges(name):
    return ranges(islice(read(content(name)), 20))


@given(st.sampled_from([KMS3, WSRA, CHPI]), st.integers(1, 1500))
def test_a_file_cut_anywhere_gives_only_true_values(name, cut):
    items = list(read(short_file(name)[:-cut]))
    assert epochs(items) and ranges(items) <= true_ranges(name)
    assert all(re.match(r"file, line \d+: ", text) for text in notices(items))


@given(st.sampled_from([KMS3, WSRA, CHPI]), st.integers(0, 10_000), st.booleans())
def test_a_lost_or_doubled_line_gives_only_true_values(name, choice, doubled):
    head, mark, body = short_file(name).partition(b"END OF HEADER")
    lines = body.splitlines(keepends=True)
    at = 1 + choice % (len(lines) // 2)
    lines[at] *= 2 * doubled
    assert ranges(read(head + mark + b"".join(lines))) <= true_ranges(name)


def test_a_cut_gzip_file_gives_its_epochs_and_then_its_name(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(SimulatedReceiver().log(100, "rinex"))[:60_000])
    items = list(read_items(tmp_path / "cut.gz"))
    assert len(epochs(items)) > 30 and "cut.gz" in notices(items)[-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (header(version="5.00"), "line 1: RINEX version '5.00' is not supported"),
        (header().replace("OBSERVATION", "METEOROLOGY"), "line 1: RINEX of type"),
        (header()[:-20], "line 3: the file ends before END OF HEADER"),
        (header(types=()), "no observation types"),
        (header(types=("G    5 C1C",)), "line 2: cannot read SYS / # / OBS TYPES"),
        (header(labelled("", "COMMENT") * 20_000), "limit of 10,000 lines"),
    ],
    ids=["version", "type", "cut", "no types", "miscounted types", "endless"],
)
def test_a_header_that_cannot_be_used_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        list(read(text))
