import csv
from itertools import islice

import numpy as np
import pytest

from rtaraim.monitor.monitor import Monitor
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.protocols.files import read_items
from rtaraim.studies.forecast.outlook import predict_from_epoch
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.timescales import utc_text
from tests.studies.forecast.commands import almanac, json_lines, refusal, text
from tests.support import shared

PLACE = "predict --lat 55.5 --lon 8.5 --operation rnp0.1 --start 2024-09-12T10:00 --duration-h 1"
ROUTE = "time,lat_deg,lon_deg,height_m\n2024-09-12T10:00:00Z,10,170,0\n2024-09-12T12:00:00Z,10,-170,1000\n"


def esbc(settings):
    """The monitor and each of its results."""
    monitor = Monitor(settings)
    for name in ("MN.rnx.gz", "30S_MO.crx.gz"):
        for item in read_items(shared(f"data/rinex/ESBC00DNK_R_20201770000_01D_{name}"), systems="GE"):
            if result := monitor.process(item):
                yield monitor, result


def levels_m(epochs):
    return np.array([(epoch["hpl_m"], epoch["vpl_m"]) for epoch in epochs], float)


def used(epoch):
    return sum(satellite["used"] for satellite in epoch["satellites"])


def test_predictions_agree_with_a_replay_of_the_station(capsys):
    results = [result for _, result in islice(esbc(MonitorSettings(operation="rnp0.1")), 20, 500)]
    replayed = [result.epoch for result in results]
    *predicted, _ = json_lines(
        capsys,
        "predict --operation rnp0.1 --signals l1l2 --step-s 30 --duration-h 4",
        f"--nav={shared('data/rinex/ESBC00DNK_R_20201770000_01D_MN.rnx.gz')}",
        f"--start={utc_text(results[0].gps_time_s)}",
        "--set=antenna.position_ecef_m={},{},{}".format(*replayed[0]["position"]["ecef_m"]),
    )
    assert [epoch["time"] for epoch in predicted] == [epoch["time"] for epoch in replayed]
    same = np.array(
        [used(one) == other["satellites"] for one, other in zip(replayed, predicted, strict=True)]
    )
    misfit = np.abs(levels_m(predicted) / levels_m(replayed) - 1)[same]
    assert same.mean() > 0.95
    # What remains is the extra noise of a satellite whose smoothing has just begun.
    assert np.median(misfit) < 0.002 and np.percentile(misfit, 90) < 0.02


def test_the_live_outlook_starts_at_the_live_levels_and_follows_them():
    settings = MonitorSettings(method="jackknife")
    replay = islice(esbc(settings), 100, 131)
    monitor, first = next(replay)
    ephemerides = [record for record in monitor.navigation_records() if isinstance(record, Ephemeris)]
    prediction = predict_from_epoch(settings, ephemerides, first.epoch, horizon_s=900, step_s=30)
    ratio = prediction.levels_m[:, :2] / levels_m([first.epoch, *(result.epoch for _, result in replay)])
    assert ratio[0] == pytest.approx(1, abs=0.005)
    assert np.median(ratio) == pytest.approx(1, abs=0.05)

    blocked = next(satellite for satellite in first.epoch["satellites"] if satellite["used"])
    blocked["used"] = False
    fewer = predict_from_epoch(settings, ephemerides, first.epoch, horizon_s=900, step_s=30)
    assert fewer.satellites[0] == prediction.satellites[0] - 1


def test_a_known_outage_opens_a_window_that_covers_it(capsys, tmp_path):
    outage = "--outage G@2024-09-12T10:20:30/2024-09-12T10:29:30"
    *epochs, summary = json_lines(capsys, f"{PLACE} {outage} --out", tmp_path)
    (window,) = summary["outages"]
    assert (window["start"], window["end"]) == ("2024-09-12T10:20:00.000Z", "2024-09-12T10:30:00.000Z")
    assert window["reason"] == "no protection level" and window["max_hpl_m"] is None
    assert [epoch["available"] for epoch in epochs] == [not 21 <= minute <= 29 for minute in range(60)]
    assert summary["availability_percent"] == 85 and summary["orbits"] == {"G": "nominal", "E": "nominal"}
    with open(tmp_path / "levels.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[0]["hpl_m"]) == pytest.approx(epochs[0]["hpl_m"]) and rows[25]["hpl_m"] == ""
    assert window["start"] in (tmp_path / "outages.csv").read_text()
    assert (tmp_path / "levels.png").read_bytes().startswith(b"\x89PNG")
    assert "2024-09-12 10:20:00  2024-09-12 10:30:00     10.0" in text(capsys, f"{PLACE} {outage}").out


def test_a_limit_that_is_missed_is_named(capsys):
    (window,) = json_lines(capsys, f"{PLACE} --set limits.hal_m=5")[-1]["outages"]
    assert window["reason"] == "HPL over the limit" and window["max_hpl_m"] > 5


def test_a_mistyped_outage_is_pointed_out(capsys):
    assert "G77 changes nothing" in text(capsys, f"{PLACE} --outage g77").err


def test_a_mask_and_a_skyline_hide_satellites(capsys):
    def counts(options):
        return np.array([epoch["satellites"] for epoch in json_lines(capsys, f"{PLACE} {options}")[:-1]])

    east, west = (counts(f"--set study.horizon_deg={sectors}") for sectors in ("0,90", "90,0"))
    assert (east + west == counts("")).all() and east.min() > 0 < west.min()
    assert (counts("--mask-deg 30") == counts("--set study.horizon_deg=30,30,30")).all()
    assert (counts("--mask-deg 30") < counts("")).all()
    # At this latitude the orbits leave a hole in the northern sky.
    day = "--duration-h 24 --step-s 1800 --set study.horizon_deg"
    assert counts(f"{day}=0,90,90,90,90,90,90,0").sum() < 0.8 * counts(f"{day}=90,90,90,0,0,90,90,90").sum()


def test_single_frequency_costs_more_on_l5_than_on_l1(capsys):
    worst_m = [
        json_lines(capsys, f"{PLACE} --signals {name}")[-1]["max_hpl_m"]
        for name in ("l1l5", "l1l2", "l1", "l5")
    ]
    assert worst_m == sorted(set(worst_m))


def follow(capsys, folder, route, options="", encoding="utf-8"):
    (path := folder / "route.csv").write_bytes(route.encode(encoding))
    return json_lines(capsys, f"predict --operation rnp0.1 --step-s 1800 {options} --route", path)[:-1]


def test_a_route_takes_the_great_circle_across_the_date_line(capsys, tmp_path):
    epochs = follow(capsys, tmp_path, ROUTE)
    assert [epoch["time"][11:16] for epoch in epochs] == ["10:00", "10:30", "11:00", "11:30", "12:00"]
    middle = epochs[2]
    vertex_deg = np.degrees(np.arctan(np.tan(np.radians(10)) / np.cos(np.radians(10))))
    assert (middle["lat_deg"], abs(middle["lon_deg"]), middle["height_m"]) == pytest.approx(
        (vertex_deg, 180, 500)
    )
    there = f"predict --operation rnp0.1 --lat {vertex_deg} --lon 180 --height-m 500 --start {middle['time']}"
    assert json_lines(capsys, f"{there} --duration-h 0.01")[0]["hpl_m"] == pytest.approx(middle["hpl_m"])


def test_a_route_as_a_spreadsheet_saves_it_or_in_seconds(capsys, tmp_path):
    saved = (
        "Flight 7\r\nLongitude;Latitude;Time;Alt\r\n"
        "170,0;10;2024-09-12 12:00+02:00;0\r\n\r\n-170;10,0;2024/09/12 12:00;1000\r\n"
    )
    seconds = "time,lat,lon,height\n0,10,170,0\n7200,10,-170,1000\n"
    plain = follow(capsys, tmp_path, ROUTE)
    assert follow(capsys, tmp_path, saved, encoding="utf-16") == plain
    assert follow(capsys, tmp_path, seconds, "--start 2024-09-12T10:00") == plain


@pytest.mark.parametrize(
    ("route", "reason"),
    [
        ("1,2,3\n", "no header found"),
        ("time,lat,lon\n45548.41,1,2\n45548.43,1,3\n", "must start at 0"),
        (ROUTE.replace("T12", "T09"), "line 3: times must rise"),
        (ROUTE.replace(",10,170", ",170,10"), "line 2: lat_deg must be a number from -90 to 90"),
        (ROUTE.replace("2024-09-12T10:00:00Z", "12/09/2024 10:00"), "line 2: cannot read"),
        ("time;lat;lon\n0;1,5;2\n3.600;1,5;3\n", "line 3: time 3.600 could be read in two ways"),
        (ROUTE[: ROUTE.rindex("2024")], "two waypoints or more"),
    ],
)
def test_a_bad_route_is_named_with_its_line(capsys, tmp_path, route, reason):
    (path := tmp_path / "route.csv").write_text(route)
    assert reason in refusal(capsys, "predict --route", path)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("", "name a place"),
        ("--lat 5", "both --lat and --lon"),
        ("--lat 95 --lon 0", "--lat must be"),
        ("--lat nan --lon 0", "--lat must be"),
    ],
)
def test_a_bad_place_is_refused(capsys, options, reason):
    assert reason in refusal(capsys, f"predict {options}")


def test_an_almanac_far_from_the_date_is_named(capsys):
    line = refusal(capsys, f"{PLACE} --almanac", almanac("gps_2020-01-01.yuma.txt"))
    assert "gps_2020-01-01.yuma.txt" in line and "2020-01-03" in line and "2024-09-12" in line


def test_an_almanac_in_a_study_file_is_found_beside_it(capsys, tmp_path):
    (tmp_path / "gps.alm").write_bytes(shared("data/almanacs/almmops-1.txt").read_bytes())
    (study := tmp_path / "study.toml").write_text('study.almanacs = ["G=gps.alm"]')
    assert json_lines(capsys, "predict --lat 0 --lon 0 --duration-h 0.1 --config", study)[-1][
        "satellites"
    ] == {"G": 23}
