"""`rtaraim report`, against figures that are known by construction or from another program."""

# ruff: noqa: F811 - fixtures are imported
import gc
import gzip
import json
import os
import subprocess
import sys

import numpy as np
import orjson
import pytest
from hypothesis import given, settings

from rtaraim.cli import run
from rtaraim.outputs import incoming
from rtaraim.outputs.report.figures.statistics import Distribution
from rtaraim.outputs.report.page import render_page
from rtaraim.outputs.report.summary import Summary
from rtaraim.outputs.report.truth import fixed_truth
from tests.outputs.report.support import START, at, lines, report  # noqa: F401
from tests.support import program, shared
from tests.web import MARKUP, alert, browser, damaged, epoch, page, status, utc, with_todays_fields  # noqa: F401

RTARAIM = (sys.executable, "-m", "rtaraim")


def test_each_stanford_region_is_counted(report):
    over = {"hpl_m": 45.0, "available": False}
    run_ = [at(0, 3), at(1, 31.2), at(2, 35), at(3, -41), at(4, 44, **over), at(5, 46, 60, **over)]
    figures = report(report.save([*run_, at(6, 500, status="alert")]), "--truth", "0,0,0")
    assert figures["horizontal"]["stanford"] == {
        "normal": 2, "misleading": 1, "hazardous": 1, "unavailable": 1, "unavailable_and_misleading": 1,
    }  # fmt: skip
    assert figures["vertical"]["stanford"]["hazardous"] == 1
    assert (figures["misleading_epochs"], figures["compared_epochs"]) == (3, 6)
    assert figures["first_misleading"] == "2024-09-12T10:00:02.000Z"
    assert figures["horizontal"]["error_to_level"]["max"] == pytest.approx(41 / 31.21, abs=0.001)


def test_gaps_and_suspicion_count_against_availability(report):
    run_ = [at(s, alerts=["interference"] * (s >= 90)) for s in range(100) if not 20 <= s < 70]
    figures = report(report.save(run_))
    assert (figures["protected_percent"], figures["availability_percent"]) == (100, 80)
    assert figures["availability_with_gaps_percent"] == 40
    assert (figures["gaps"]["count"], figures["gaps"]["missing_s"]) == (1, 50)
    assert figures["misleading_epochs"] is None
    assert [(event["kind"], event["cleared"]) for event in figures["events"]] == [("interference", False)]


def test_a_capture_of_every_topic_gives_each_event_once(report):
    raised, cleared = alert(1, time=utc(1, START)), alert(2, active=False, time=utc(3, START))
    lost = alert(5, kind="input_lost", time=utc(6, START), message="unplugged")
    run_ = [at(s, alerts=["fault_detected"] * (s in (1, 2))) for s in range(4)]
    capture = [status("online"), *run_, raised, raised, cleared, at(3, id="other"), lost]
    name = report.save("".join(f"rtaraim/rover/x {line}\n" for line in lines(capture).splitlines()))
    assert "--id, such as 'rover', 'other'" in report.refusal(name)
    figures = report(name, "--id", "rover")
    events = [(event["kind"], event["duration_s"], event["message"]) for event in figures["events"]]
    assert events == [("fault_detected", 2, "G05 is faulty"), ("input_lost", None, "unplugged")]
    assert (figures["epochs"], figures["alerts_missed"], figures["skipped_lines"]) == (4, 2, 0)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_people_save_them(report, saved):
    text = lines(at(seconds, id="Tromsø") for seconds in range(5))
    assert report(report.save(saved(text))) == report(report.save(text))


def test_whole_numbers_may_be_written_with_a_point(report):
    text = lines([at(0), alert(1), at(1)])
    rewritten = lines(json.loads(line, parse_int=float) for line in text.splitlines())
    assert '"schema": 1.0' in rewritten
    assert report(report.save(rewritten)) == report(report.save(text))
    with pytest.raises(incoming.MalformedMessage, match="seq"):
        incoming.read_alert(alert(1.5))


def test_a_log_in_a_pipe_is_told_the_way(report):
    reading, writing = os.pipe()
    os.write(writing, b"\xb5\x62\x02\x15\n")
    os.close(writing)
    assert "name a log as a file" in report.refusal(f"/dev/fd/{reading}")
    os.close(reading)


def test_bad_lines_are_counted_and_the_rest_is_used(report):
    good = lines(at(seconds) for seconds in range(3))
    figures = report(report.save(good[100:] + "x" * 400_000 + "\n" + lines([at(3)]) + good[:100]))
    assert (figures["epochs"], figures["skipped_lines"]) == (3, 3)
    assert "run.jsonl, line 1" in figures["notices"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.ubx", "no such file"),
        ("run.jsonl -o run.jsonl", "would be overwritten"),
        ("run.jsonl --csv run-report.html", "its own file"),
        ("run.jsonl --csv nowhere/x.csv", "nowhere/x.csv: cannot be written"),
        ("run.jsonl --truth 1,2", "X,Y,Z"),
        ("run.jsonl --truth 95,10,0", "X,Y,Z"),
        ("run.jsonl --truth nan,0,0", "X,Y,Z"),
        ("run.jsonl --truth run.jsonl", "time,lat_deg,lon_deg,height_m"),
        ("run.jsonl --truth truth.csv", "truth.csv, line 2"),
        ("run.jsonl --operation lpv200", "cannot change the saved results"),
        ("run.jsonl --set limits.hal_m=5", "cannot change the saved results"),
        ("run.jsonl --id nobody", "no receiver is named"),
        ("run.jsonl --truth 139.7,35.6,40", "may be swapped"),
        ("run.jsonl --track run.gpx", ".geojson or .kml"),
        ("run.jsonl --csv x.json --track x.json", "its own file"),
        ("indented.json --track indented.json", "would be overwritten"),
        ("indented.json -o run-report.html", "pretty-printed or in a list; put the messages one to a line"),
        ("list.json --track run.kml", "in a list"),
        ("truth.csv -o run-report.html", "no measurements found"),
    ],
)
def test_bad_input_gives_one_line_and_loses_nothing(report, arguments, words):
    report.save([at(0)])
    report.save("an earlier report", "run-report.html")
    report.save(json.dumps(at(0), indent=1), "indented.json")
    report.save(json.dumps([at(0), at(1)]), "list.json")
    report.save("time,x_m,y_m,z_m\n12/09/2024 10:00,6378137,0,0\n", "truth.csv")
    assert words in report.refusal(*arguments.split())


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'a\r\n";=1'])
def test_no_cell_is_a_formula_whichever_the_separator(report, text):
    report(report.save([at(0, east_m=-1, id=text, reason=text, alerts=[text])]), "--csv", "run.csv")
    (row,) = report.rows("run.csv")
    assert float(row.pop("lon_deg")) < 0
    cells = [part.strip(' "') for cell in row.values() for part in cell.split(";")]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))]
    assert (report.folder / "run.csv").read_bytes().count(b"\n") == 2


@pytest.mark.parametrize("truth", ["11,48,500", "truth.csv"])
def test_a_truth_with_latitude_and_longitude_swapped_is_named(report, truth):
    report.save(f"time,lat_deg,lon_deg,height_m\n{utc(0, START)},11,48,500\n", "truth.csv")
    name = report.save([at(0) | {"position": {"lat_deg": 48.0001, "lon_deg": 11.0, "height_m": 500.0}}])
    assert "swapped; latitude goes first: 48.00000,11.00000" in report.refusal(name, "--truth", truth)
    assert report(name, "--truth", "11,40,500")["misleading_epochs"] == 1


def test_reasons_that_differ_in_their_figures_give_the_ranges(report):
    text = "{} of {} satellites are usable, though G05 is"
    run_ = [at(s, status="alert", reason=text.format(*n)) for s, n in enumerate([(3, 9), (0, 12), (2, 10)])]
    figures = report(report.save([*run_, at(3, status="alert", reason="3 of 9 are low")]))
    ranges = ("0\N{EN DASH}3", "9\N{EN DASH}12")
    assert figures["reasons"] == {text.format(*ranges): 3, "3 of 9 are low": 1}


def test_the_receivers_own_position_is_judged_by_its_own_levels(report):
    run_ = [with_todays_fields(at(seconds)) for seconds in range(3)]  # its own is 2 m north of ours
    run_[1]["receiver"]["hpl_m"] = 1.9
    alarm = at(3, status="alert", hul_m=300.0, vul_m=500.0)
    figures = report(report.save([*run_, alarm]), "--truth", "0,0,0", "--csv", "run.csv")
    assert (figures["misleading_epochs"], figures["receiver"]["misleading_epochs"]) == (0, 1)
    assert figures["receiver"]["fixes"] == {"rtk_fixed": 3}
    assert (figures["surroundings"], figures["risks_per_epoch"]) == ({"obstructed": 3}, {"1e-07": 3})
    assert [figures["satellites"][name]["p_reflected"] for name in ("G02", "G05")] == [0.9, 0.05]
    assert (figures["uncertainty"]["hul_m"]["max"], figures["horizontal"]["level_m"]["max"]) == (300, 31.21)
    assert [(row["receiver_hpl_m"], row["hul_m"]) for row in report.rows("run.csv")][2:] == [
        ("33.3", ""),
        ("", "300.0"),
    ]


def test_a_trajectory_is_interpolated_but_never_across_a_gap(report):
    rows = [f"{utc(s, START)};0;0;{str(10.0 * s).replace('.', ',')}" for s in (0, 1, 2, 10)]
    rows.append(f"{utc(5, START)};;;NaN")
    report.save("\r\n".join(["Flight 3", "Time;Lat (deg);LON_DEG;Height [m]", *rows]), "truth.csv")
    run_ = [at(seconds, up_m=10 * seconds + 1) for seconds in (0.25, 2, 5, 9.997, 11)]
    figures = report(report.save(run_), "--truth", "truth.csv", "--csv", "run.csv")
    assert [row["error_up_m"] for row in report.rows("run.csv")] == ["1.0", "1.0", "", "0.97", ""]
    assert figures["compared_epochs"] == 3


@pytest.mark.parametrize("place", ["48,5,11,5,500", '48.5,11.5,"1,500"'])
def test_an_ambiguous_comma_in_a_trajectory_is_refused(report, place):
    report.save(f"time,lat_deg,lon_deg,height_m\n{utc(0, START)},{place}\n", "truth.csv")
    assert "truth.csv, line 2" in report.refusal(report.save([at(0)]), "--truth", "truth.csv")


def test_every_form_of_an_rtklib_solution_gives_the_same_errors(report):
    log = shared("data/logs/f9p_l1l2_static_andoya.obs30.rnx.gz")
    nav = shared("data/logs/f9p_l1l2_static_andoya.nav.rnx")
    observations = report.save(gzip.decompress(log.read_bytes()), "log.obs")
    errors_m = []
    for form in (["-t", "-u", "-e"], [], ["-t", "-s", ","]):
        command = [program("rnx2rtkp"), "-p", "0", *form, "-o", "truth.pos", observations, nav]
        subprocess.run(command, check=True, capture_output=True)
        figures = report(log, nav, "--truth", "truth.pos", "--method", "ss", "--csv", "run.csv")
        assert (figures["compared_epochs"], figures["misleading_epochs"]) == (30, 0)
        errors_m.append([float(row["error_up_m"]) for row in report.rows("run.csv")])
    assert np.ptp(errors_m, axis=0).max() < 0.005


def test_a_log_and_its_saved_epochs_give_the_same_figures(report):
    assert run(["simulate", "log.ubx", "--duration-s", "30", "--inject", "G16:step=200,at=20"]) == 0
    saved = subprocess.run([*RTARAIM, "replay", "log.ubx", "--speed", "max", "--json"], capture_output=True)
    piped = subprocess.run([*RTARAIM, "report", "-", "--json", "--truth", "48,11,500"], input=saved.stdout,
                           capture_output=True)  # fmt: skip
    direct, relayed = report("log.ubx", "--truth", "48,11,500"), json.loads(piped.stdout)
    assert (direct["misleading_epochs"], direct["satellites"]["G16"]["excluded"]) == (0, 10)
    for figures in (direct, relayed):
        del figures["html"]
        figures["events"] = [
            (event["kind"], event["start"], event["satellites"]) for event in figures["events"]
        ]
    assert direct == relayed
    assert direct["events"][-1] == ("satellite_excluded", "2026-01-15T12:00:20.000Z", "G16")


def test_percentiles_are_close_and_never_low():
    values = np.random.default_rng(3).lognormal(3, 1, 5000)
    distribution = Distribution()
    for value in values:
        distribution.add(value)
    for percent in (50, 95, 99, 100):
        exact = np.percentile(values, percent, method="inverted_cdf")
        assert 1 <= distribution.percentile(percent) / exact <= 1.001


def size_bytes(root):
    """Of all data that it holds. Tracing the allocations instead would take five times as long."""
    seen, waiting = {}, [root]
    while waiting:
        if id(one := waiting.pop()) not in seen and not callable(one):
            seen[id(one)] = sys.getsizeof(one)
            waiting += gc.get_referents(one)
    return sum(seen.values())


def test_a_long_run_stays_small_and_its_one_bad_epoch_shows():
    summary, sizes = Summary(fixed_truth([0, 0, 0])), []
    message = incoming.read_epoch(at(0, 1, 1, satellites=[]))
    for step in range(12_000):
        changes = {
            "time": utc(30 * step, START),
            "alerts": ["limit_exceeded"] * (step % 2),
            "reason": str(step),
        }
        changes |= {"available": False, "hpl_m": 30.0 + step % 7}
        is_bad = step == 7000
        summary.add_epoch(incoming.read_epoch(at(30 * step, status="alert")) if is_bad else message | changes)
        if step in (2999, 11_999):
            sizes.append(size_bytes(summary))
    text = render_page(summary, ["long"])
    assert 100_000 < sizes[1] < 1.2 * sizes[0]
    assert len(text) < 200_000
    assert summary.figures()["event_counts"] == {"limit_exceeded": 6000}
    assert '<rect height="14" fill="url(#fill-alert)" x="58.' in text


@settings(max_examples=200)
@given(damaged(with_todays_fields(at(1, 5, 5, excluded=["G05"]))))
def test_any_epoch_that_is_read_can_be_reported(message):
    summary = Summary(fixed_truth([0, 0, 0]))
    try:
        summary.add_epoch(incoming.read_epoch(incoming.read_object(json.dumps(message))))
    except incoming.MalformedMessage:
        return
    assert orjson.loads(orjson.dumps(summary.figures()))["epochs"] == 1
    assert render_page(summary, []).endswith("</html>\n")


def test_the_page_stands_alone_and_keeps_markup_as_text(report, page):
    odd = {"id": MARKUP, "operation": "</style></title><script>", "caveats": [MARKUP]}
    run_ = [at(0, 1, **odd), alert(1, MARKUP, message=MARKUP), at(1, 35, **odd)]
    figures = report(report.save(run_), "--truth", "6378137 0 0")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((report.folder / figures["html"]).as_uri())
    assert len(requests) == 1
    assert page.locator("h1").inner_text() == MARKUP
    assert MARKUP in page.locator("#events").inner_text()
    assert page.locator("img, script, b").count() == 0
    assert "The error is over the level in 1 epoch" in page.locator(".note.tone-bad").inner_text()
    assert page.locator("#stanford-horizontal .plot .cross").get_attribute("d").count("M") == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 360
