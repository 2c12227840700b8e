"""No one satellite's word moves every range."""

from dataclasses import replace

import pytest

import rtaraim
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.protocols.navbits import lnav
from rtaraim.simulator.broadcast import lnav_words, sfrbx_frame
from rtaraim.simulator.constellation import IONOSPHERE
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.storage.navigation_json import record_from_json, record_to_json
from rtaraim.values.navigation import Health
from rtaraim.values.observations import Observations
from rtaraim.values.timescales import DAY_S, LEAP_TABLE_EXPIRY_GPS_S, gps_time_from_calendar, leap_seconds
from tests.gnss.builders import START_S

STORMY = (4e-8, 0.0, 0.0, 0.0)


def page(number, alpha0):
    header = lnav.HEADER.write({"preamble": lnav.PREAMBLE, "subframe": 4})
    body = lnav.IONOSPHERE_BODY.write({"page": lnav.IONOSPHERE_PAGE, "alpha0": alpha0})
    return sfrbx_frame(0, number, 0, lnav_words(header << 192 | body))


@pytest.mark.parametrize(
    ("senders", "alpha0", "is_believed"),
    [([1], 4e-8, False), ([1, 1], 4e-8, False), ([1, 2], 4e-8, True), ([1, 2], 1.1e-7, False)],
)
def test_an_ionosphere_page_needs_two_satellites_and_a_plausible_size(senders, alpha0, is_believed):
    first, second = (one.data for one in SimulatedReceiver(signals={"G": "1C", "E": "1C"}).epochs(2))
    pages = b"".join(page(number, alpha0) for number in senders)
    plain, told = (rtaraim.Monitor().feed(first + more + second)[-1] for more in (b"", pages))
    assert "no_ionosphere_model" not in plain["caveats"]
    assert (abs(told["position"]["height_m"] - plain["position"]["height_m"]) > 0.01) == is_believed


def store_of(*records):
    store = NavigationStore()
    for record in records:
        store.add(record)
    store.advance(START_S)
    return store


def heard(sender):
    return replace(IONOSPHERE, alpha=STORMY, gps_time_s=START_S, sender=sender)


def test_a_file_serves_until_two_healthy_satellites_agree():
    pages = [IONOSPHERE, heard("G01"), heard("G02")]
    assert store_of(*pages[:2]).ionosphere() == IONOSPHERE
    assert store_of(*pages).ionosphere().alpha == STORMY
    assert store_of(*pages, Health("G02", "LNAV", 63)).ionosphere() == IONOSPHERE


def test_an_agreed_model_is_stored_with_its_senders_and_one_stored_without_them_is_not_believed():
    stored = [record_to_json(record) for record in store_of(heard("G01"), heard("G02")).records()]
    assert store_of(*map(record_from_json, stored)).ionosphere().alpha == STORMY
    del stored[0]["sender"]
    assert store_of(*map(record_from_json, stored)).ionosphere() is None


def test_leap_seconds_come_no_faster_than_they_can_be_announced():
    listed_s = leap_seconds(LEAP_TABLE_EXPIRY_GPS_S)
    soon_s, later_s = (LEAP_TABLE_EXPIRY_GPS_S + days * DAY_S for days in (10, 1000))
    assert leap_seconds(soon_s, listed_s + 1) == listed_s + 1
    assert leap_seconds(soon_s, listed_s + 2) == listed_s
    assert leap_seconds(later_s, listed_s + 2) == listed_s + 2


@pytest.mark.parametrize(("year", "stated_s"), [(2027, 17), (2027, 19), (2030, 17)])
def test_wrong_leap_seconds_neither_shift_the_time_nor_cost_glonass(year, stated_s):
    receiver = SimulatedReceiver(start_gps_s=gps_time_from_calendar(year, 1, 1, 0, 0, 18), systems="GER")
    items = [
        replace(item, leap_seconds=stated_s) if isinstance(item, Observations) else item
        for item in receiver.items(2)
    ]
    *_, last = rtaraim.Monitor().feed(receiver.written(items))
    assert last["time"] == f"{year}-01-01T00:00:01.000Z"
    assert any(one["used"] for one in last["satellites"] if one["id"][0] == "R") and not last["excluded"]
