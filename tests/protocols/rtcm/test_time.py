"""How RTCM messages become epochs, and how those get their date."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaraim.protocols.rtcm.bits import message_number
from rtaraim.protocols.rtcm.decoder import RtcmDecoder
from rtaraim.protocols.stream import StreamDecoder
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.signals import SYSTEMS
from rtaraim.values.timescales import DAY_S, WEEK_S, gps_time_from_calendar, utc_text
from tests.protocols.rtcm.frames import (
    GLONASS_TIME_OF_DAY,
    LEGACY,
    MORE,
    NETR9,
    OLD,
    POLARX5,
    SIMULATED,
    STATION,
    TIME,
    decoded,
    epochs,
    field,
    framed,
    frames,
    is_msm,
    msm4,
    notices,
    only,
    with_field,
    without,
)
from tests.protocols.same_values import assert_same_epochs

NOON_GPS_S = gps_time_from_calendar(2018, 7, 12, 12)
GPS_WEEK = (18, 10)  # in 1019


def systems(epoch):
    return "".join(sorted({SYSTEMS[number // 100] for number in epoch.satellite}))


def day(epoch):
    return utc_text(epoch.gps_time_s)[:10]


def first_frames(count=100):
    return list(frames(SIMULATED)[:count])


def whole_epochs(count):
    return [frame for frame in frames(SIMULATED) if is_msm(frame)][: 5 * count]


def test_time_runs_on_across_the_end_of_the_week_for_every_system():
    items = decoded(frames(POLARX5))
    dated = epochs(items)[1:]
    assert utc_text(dated[0].gps_time_s) == "2018-07-14T23:50:01.000Z"
    assert np.diff([epoch.gps_time_s for epoch in dated]).tolist() == [1.0] * 1124
    assert {systems(epoch) for epoch in dated} == {"CEGJR"}
    assert not notices(items)
    # These come with the week in which they were sent, which is the one before their toe.
    assert next(e for e in items if isinstance(e, Ephemeris)).toe_gps_s == 2010 * WEEK_S


@pytest.mark.parametrize("number", [1013, 1019, 1020, 1042, 1044, 1045, 1046])
def test_any_message_with_a_week_dates_the_stream(number):
    some = only(frames(SIMULATED), 1074, number)
    found = epochs(decoded(some))
    assert day(found[-1]) == "2018-07-12" and found[-1].week_known
    assert found[0].week_known == (number == 1013)


def test_so_do_those_of_a_real_receiver():
    for number in (1013, 1019, 1020, 1042, 1044, 1045, 1046):
        assert day(epochs(decoded(only(frames(NETR9)[:1500], 1074, number)))[-1]) == "2018-07-12"


def test_gps_ephemerides_alone_date_the_last_hours_of_a_week():
    found = epochs(decoded(only(frames(POLARX5)[:400], 1077, 1019)))
    assert day(found[-1]) == "2018-07-14"


def test_without_any_week_epochs_come_out_with_their_time_of_week():
    first = epochs(decoded(whole_epochs(4)))[0]
    assert (first.week_known, first.gps_time_s) == (False, pytest.approx(4 * DAY_S + 43_218))


def test_the_reference_or_another_protocol_gives_the_week():
    noon_gps_s = NOON_GPS_S
    assert utc_text(epochs(decoded(whole_epochs(4), noon_gps_s))[0].gps_time_s) == "2018-07-12T12:00:00.000Z"
    decoder = RtcmDecoder()
    decoder.set_time(noon_gps_s - 3 * 3600)
    assert day(epochs(item for frame in whole_epochs(4) for item in decoder.decode(frame))[0]) == "2018-07-12"


def test_the_clock_of_a_computer_that_has_just_started_is_no_reference():
    assert not epochs(decoded(whole_epochs(4), -315_964_800.0))[0].week_known


@pytest.mark.parametrize(("name", "dropped"), [(OLD, (1020,)), (OLD, (1020, 1084)), (LEGACY, ())])
def test_an_ambiguous_date_is_said_to_be_assumed(name, dropped):
    items = decoded(without(frames(name), *dropped))
    (text,) = notices(items)
    assert "assuming" in text and "2009-12-18" in text and "--date" in text
    assert {day(epoch) for epoch in epochs(items) if epoch.week_known} == {"2009-12-18"}


def test_a_date_settles_the_ambiguity_for_epochs_and_ephemerides():
    items = decoded(only(frames(OLD), 1074, 1019), gps_time_from_calendar(2029, 8, 3, 12))
    assert not notices(items) and day(epochs(items)[0]) == "2029-08-03"
    assert all(
        abs(e.toe_gps_s - epochs(items)[0].gps_time_s) < 7200 for e in items if isinstance(e, Ephemeris)
    )


def test_leap_seconds_tell_which_run_of_1024_weeks_it_is():
    """With 18 leap seconds this cannot be 2009."""
    place = (24, 27)
    some = [
        with_field(frame, place, field(frame, place) - 3000) if message_number(frame) == 1012 else frame
        for frame in without(frames(LEGACY), 1020)
    ]
    assert {day(epoch) for epoch in epochs(decoded(some))} == {"2029-08-03"}


@pytest.mark.parametrize("error_days", [-400, -7, 30, 7168])
def test_the_data_overrule_a_wrong_date_and_say_so(error_days):
    items = decoded(without(frames(SIMULATED), 1013), NOON_GPS_S + error_days * DAY_S)
    last = epochs(items)[-1]
    assert day(last) == "2018-07-12"
    assert "2018-07-12" in notices(items)[-1] and "--date" in notices(items)[-1]
    assert sum(epoch.redated for epoch in epochs(items)) == 1
    latest = {e.satellite: e.toe_gps_s for e in items if isinstance(e, Ephemeris)}
    assert all(abs(toe_gps_s - last.gps_time_s) < DAY_S for toe_gps_s in latest.values())


@pytest.mark.parametrize("year", [2001, 2012, 2026])
def test_a_date_that_the_data_overrule_does_not_choose_the_run_of_1024_weeks(year):
    items = decoded(without(frames(OLD), 1020), gps_time_from_calendar(year, 1, 1))
    assert day(epochs(items)[-1]) == "2009-12-18"
    assert all(words in notices(items)[-1] for words in ("assuming", "2009-12-18", "does not fit --date"))


def test_a_date_corrects_a_1013_that_is_1024_weeks_behind():
    assert day(epochs(decoded(first_frames(6), NOON_GPS_S + 7168 * DAY_S))[0]) == "2038-02-25"


def test_an_ephemeris_that_is_weeks_old_keeps_its_date_and_does_not_move_the_stream():
    current = only(frames(SIMULATED), 1019)[0]
    stale = with_field(current, GPS_WEEK, field(current, GPS_WEEK) - 3)
    items = decoded([*first_frames(20), stale, *first_frames(40)[20:]])
    assert {day(epoch) for epoch in epochs(items)} == {"2018-07-12"}
    (ephemeris,) = (item for item in items if isinstance(item, Ephemeris))
    assert utc_text(ephemeris.toe_gps_s)[:10] == "2018-06-21"


def test_a_glonass_ephemeris_of_yesterday_is_not_taken_for_todays():
    current, place = only(frames(SIMULATED), 1020)[0], (268, 11)
    today, yesterday = (
        decoded([*first_frames(6), frame])[-1].toe_gps_s
        for frame in (current, with_field(current, place, field(current, place) - 1))
    )
    assert today - yesterday == DAY_S


@pytest.mark.parametrize("name", [SIMULATED, NETR9, POLARX5])
def test_a_stream_of_ephemerides_alone_is_dated_as_one_with_observations(name):
    def toes(items):
        return {(e.satellite, e.toe_gps_s) for e in items if isinstance(e, Ephemeris)}

    alone = decoded(only(frames(name), 1019, 1020, 1042, 1044, 1045, 1046))
    assert toes(alone) == toes(decoded(frames(name)))


def test_logs_of_different_weeks_joined_end_to_end_each_get_their_own():
    found = epochs(decoded([*first_frames(), *frames(OLD)]))
    assert (day(found[0]), day(found[-1])) == ("2018-07-12", "2009-12-18")


@pytest.mark.parametrize(
    ("name", "numbers", "first"),
    [(SIMULATED, (1084, 1013), 1), (NETR9, (1084, 1013), 1), (LEGACY, (1012, 1020), 0)],
)
def test_glonass_alone_has_the_times_of_the_whole_stream(name, numbers, first):
    some = frames(name)[:200]
    alone, whole = (epochs(decoded(each))[first:20] for each in (only(some, *numbers), some))
    assert [epoch.gps_time_s for epoch in alone] == [epoch.gps_time_s for epoch in whole]


@pytest.mark.parametrize("error_s", [-18, -1, 1, 3])
def test_wrong_leap_seconds_are_learnt_and_told(error_s):
    some = [
        with_field(frame, GLONASS_TIME_OF_DAY, field(frame, GLONASS_TIME_OF_DAY) - 1000 * error_s)
        if message_number(frame) == 1084
        else frame
        for frame in first_frames()
    ]
    items = decoded(some)
    found, right = epochs(items), epochs(decoded(first_frames()))
    assert [epoch.gps_time_s for epoch in found] == [epoch.gps_time_s for epoch in right]
    assert [systems(epoch) for epoch in found[:3]] == ["CEGJ", "CEGJ", "CEGJR"]
    assert np.array_equal(found[5].pseudorange_m, right[5].pseudorange_m, equal_nan=True)
    assert f"{18 + error_s} leap seconds, not 18" in notices(items)[0]


def test_beidou_tagged_in_gps_time_joins_its_epoch():
    some = [
        with_field(frame, TIME, field(frame, TIME) + 14_000) if message_number(frame) == 1124 else frame
        for frame in whole_epochs(5)
    ]
    assert_same_epochs(epochs(decoded(some)), epochs(decoded(whole_epochs(5))))


def test_an_epoch_comes_out_with_its_last_message():
    decoder = RtcmDecoder()
    assert [len(decoder.decode(frame)) for frame in whole_epochs(2)] == [0, 0, 0, 0, 1] * 2


def test_a_last_message_that_never_comes_loses_no_epoch():
    some = without(whole_epochs(6), 1114)
    assert [systems(epoch) for epoch in epochs(decoded(some))] == ["CEGR"] * 6
    decoder = RtcmDecoder()
    for at in range(0, len(some), 4):
        assert not [item for frame in some[at : at + 4] for item in decoder.decode(frame)]
        assert [systems(epoch) for epoch in epochs(decoder.idle())] == ["CEGR"]


def test_a_stall_in_the_middle_of_an_epoch_does_not_split_it():
    decoder, items = RtcmDecoder(), []
    for count, frame in enumerate(whole_epochs(4)):
        items += decoder.decode(frame) + (decoder.idle() if count >= 5 else [])
    assert_same_epochs(epochs(items), epochs(decoded(whole_epochs(4))))


def test_a_sender_that_marks_every_message_as_the_last_is_learnt_in_one_epoch():
    found = epochs(decoded([with_field(frame, MORE, 0) for frame in whole_epochs(50)]))
    assert [systems(epoch) for epoch in found] == ["G"] + ["CEGJR"] * 49


def test_a_system_split_over_messages_and_repeated_frames():
    parts = [msm4(1074, 1000, 5, more=True), msm4(1074, 1000, 5, more=True), msm4(1074, 1000, 9)]
    (epoch,) = epochs(decoded(parts + parts))
    assert epoch.satellite.tolist() == [5, 9]


def test_of_legacy_and_msm_for_one_system_msm_is_used():
    gps, glonass = only(frames(LEGACY), 1004, 1012)[:2]
    some = [gps, with_field(glonass, (51, 1), 1), msm4(1074, field(gps, TIME), 31)]
    (epoch,) = epochs(decoded(some))
    assert systems(epoch) == "GR" and epoch.satellite[epoch.satellite < 100].tolist() == [31]


def test_another_station_never_joins_an_epoch_and_a_change_breaks_the_carrier():
    mixed = decoded([msm4(1074, 1000, more=True), msm4(1094, 1000, station=7)])
    assert {epoch.station: systems(epoch) for epoch in epochs(mixed)} == {0: "G", 7: "E"}
    some = [with_field(frame, STATION, 7) if at >= 10 else frame for at, frame in enumerate(whole_epochs(4))]
    decoder = StreamDecoder(NOON_GPS_S)
    items = decoder.feed(b"".join(framed(frame[3:-3]) for frame in some)) + decoder.flush()
    assert [epoch.slip.all() for epoch in epochs(items)] == [False, False, True, False]
    assert "the RTCM station changed from 0 to 7" in notices(items)


@given(st.sets(st.integers(0, 59), max_size=25))
def test_whatever_is_lost_no_range_gets_another_epochs_time(lost):
    def ranges(some):
        return {
            (epoch.gps_time_s, satellite, signal, range_m)
            for epoch in epochs(decoded(some, NOON_GPS_S))
            for satellite, signal, range_m in zip(
                epoch.satellite, epoch.signal, epoch.pseudorange_m, strict=True
            )
            if range_m > 0
        }

    some = whole_epochs(12)
    assert ranges([frame for at, frame in enumerate(some) if at not in lost]) <= ranges(some)
