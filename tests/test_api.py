import functools
import io
import json
import logging
import random
import subprocess
import sys
from datetime import datetime
from itertools import pairwise

import pytest

import rtaraim
from rtaraim.gnss.fault_injection import Fault
from rtaraim.simulator.receiver import SimulatedReceiver
from tests.running import command  # noqa: F401
from tests.support import shared


@functools.cache
def log_bytes(kind="ubx"):
    fault = Fault(SimulatedReceiver().in_view()[0], 200, start_s=38)
    return SimulatedReceiver(faults=[fault]).log(45, kind)


@pytest.fixture
def log(tmp_path):
    (tmp_path / "rover.ubx").write_bytes(log_bytes())
    return tmp_path / "rover.ubx"


def fed_in_pieces(data, seed, **settings):
    cuts = sorted(random.Random(seed).sample(range(1, len(data)), len(data) // 150))
    monitor = rtaraim.Monitor(**settings)
    epochs = [epoch for a, b in pairwise([0, *cuts, len(data)]) for epoch in monitor.feed(data[a:b])]
    return epochs + monitor.flush()


def check_against_the_command(command, path):  # noqa: F811
    status, lines, _ = command("replay", path, "--speed=max", "--json", "--systems=GE", "--set=mask_deg=7")
    printed = [json.loads(line) for line in lines]
    assert status == 0
    assert any(epoch["status"] == "protected" for epoch in printed)
    assert list(rtaraim.replay(path, systems="GE", mask_deg=7)) == printed
    assert fed_in_pieces(path.read_bytes(), 1, systems="GE", mask_deg=7) == printed


@pytest.mark.parametrize("kind", ["ubx", "rtcm", "nmea", "sbf"])
def test_replay_and_feed_give_the_commands_epochs(kind, command, tmp_path):  # noqa: F811
    (tmp_path / "log").write_bytes(log_bytes(kind))
    check_against_the_command(command, tmp_path / "log")


@pytest.mark.parametrize(
    "name", ["m8t_l1_static.ubx", "netr9_msm4_eph_static.rtcm3", "ublox_nmea23_grs_static.nmea"]
)
def test_the_same_on_recordings(name, command, tmp_path):  # noqa: F811
    (tmp_path / name).write_bytes(
        shared(f"data/logs/{name}").read_bytes()[: 60_000 if "nmea" in name else 300_000]
    )
    check_against_the_command(command, tmp_path / name)


def test_files_may_be_several_or_a_list_and_navigation_a_keyword(tmp_path):
    obs, nav = tmp_path / "a.obs", tmp_path / "a.nav"
    obs.write_bytes(SimulatedReceiver().log(3, "rinex"))
    nav.write_bytes(SimulatedReceiver().log(3, "rinex-nav"))
    epochs = list(rtaraim.replay(obs, str(nav)))
    assert len(epochs) == 3 and epochs[-1]["position"]
    assert list(rtaraim.replay([nav, obs])) == list(rtaraim.replay(obs, nav=nav)) == epochs
    assert list(rtaraim.replay(obs, nav=(nav,))) == epochs


@pytest.mark.parametrize("settings", [{"limits": {"hal_m": 2}}, {"limits__hal_m": 2}, {"limits.hal_m": "2"}])
def test_keywords_override_the_file_and_the_environment_is_not_read(settings, log, tmp_path, monkeypatch):
    (tmp_path / "a.toml").write_text('id = "filed"\n[limits]\nhal_m = 500\nval_m = 400\n')
    monkeypatch.setenv("RTARAIM_ID", "other")
    epoch = next(rtaraim.replay(log, config=tmp_path / "a.toml", **settings))
    assert (epoch["id"], epoch["limits"]) == ("filed", {"hal_m": 2, "val_m": 400})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda log: rtaraim.replay(), "needs a file"),
        (lambda log: rtaraim.replay(log.with_name("absent")), "no such file"),
        (lambda log: rtaraim.replay(log.read_bytes()), "Monitor.feed"),
        (lambda log: rtaraim.replay(log, sistems="G"), "did you mean systems"),
        (lambda log: list(rtaraim.replay(__file__)), "no measurements"),
        (lambda log: rtaraim.Monitor(operation="lunar"), "operation"),
        (lambda log: rtaraim.Monitor(mask_deg=object()), "mask_deg"),
        (lambda log: rtaraim.Monitor(isd={"G": {1: 2}}), "isd"),
        (lambda log: rtaraim.Monitor(nav="absent.rnx"), "no such file"),
        (lambda log: rtaraim.Monitor(config="absent.toml"), "no such file"),
        (lambda log: rtaraim.Monitor(config={"systems": "G"}), "as keywords"),
        (lambda log: rtaraim.Monitor(base=log), "feed_base"),
        (lambda log: rtaraim.replay(io.BytesIO(b"x")), "not BytesIO"),
        (lambda log: rtaraim.Monitor().feed("$GPGGA"), "binary mode"),
        (lambda log: rtaraim.solve({}), "Case.model_validate"),
        (lambda log: rtaraim.solve_batch(["cases.json"]), "not str"),
        (lambda log: rtaraim.solve_batch(None), "list of cases"),
    ],
)
def test_bad_input_raises_the_one_exception(call, words, log):
    with pytest.raises(rtaraim.InputError, match=words):
        call(log)


@pytest.mark.parametrize(
    ("behind_s", "settings", "live", "available"),
    [(0.1, {}, True, True), (30, {}, False, False), (30, {"input__trust_clock": False}, False, True)],
)
def test_feed_judges_an_epoch_by_the_hosts_clock(behind_s, settings, live, available, log, monkeypatch):
    *_, last = rtaraim.replay(log)
    monkeypatch.setattr("time.time", lambda: datetime.fromisoformat(last["time"]).timestamp() + behind_s)
    epoch = fed_in_pieces(log_bytes(), 2, **settings)[-1]
    assert (epoch["time"], epoch["live"], epoch["available"]) == (last["time"], live, available)


def test_trouble_is_logged(caplog):
    with caplog.at_level(logging.WARNING, "rtaraim"):
        assert rtaraim.Monitor(mqtt__url="embedded").feed(bytes(range(256)) * 400) == []
    assert "mqtt" in caplog.records[0].message
    assert len(caplog.records) > 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda log: rtaraim.replay(log, base__source="tcp://127.0.0.1:1"), "base=FILE"),
        (lambda log: rtaraim.replay(log, base={"source": "mistyped.rtcm3"}), "base=FILE"),
        (lambda log: rtaraim.replay(log, base=__file__, base__source=__file__), "base.source"),
        (lambda log: rtaraim.replay(log, input={"max_age_s": 5, "prefer": "raw"}), "input.max_age_s: no"),
        (lambda log: rtaraim.Monitor(base__source=log), "feed_base"),
        (lambda log: rtaraim.Monitor(base__forward=True, input__baud=9600), "base.forward, input.baud: no"),
        (lambda log: rtaraim.replay(log, base__source=__file__, isd={"E05": {"p_sat": 1}}), None),
        (lambda log: rtaraim.Monitor(base={"carrier": True}, input__max_age_s=5, date="2026-01-15"), None),
    ],
)
def test_a_keyword_has_an_effect_or_a_warning(call, words, log, caplog):
    with caplog.at_level(logging.WARNING, "rtaraim"):
        call(log)
    assert words in caplog.text if words else not caplog.text


def test_a_path_may_start_from_the_home_folder(log, monkeypatch):
    monkeypatch.setenv("HOME", str(log.parent))
    assert next(rtaraim.replay(f"~/{log.name}")) == next(rtaraim.replay(log))


def test_a_program_that_sets_no_logging_up_sees_and_stores_nothing(log, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    program = (
        "import rtaraim, sys; assert {*rtaraim.__all__} <= {*dir(rtaraim)};"
        "assert list(rtaraim.replay(sys.argv[1]));"
        "monitor = rtaraim.Monitor(); monitor.feed(b'noise' * 9999); monitor.flush();"
        "assert not {'aiomqtt', 'pandas', 'aiohttp'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program, log], capture_output=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not (tmp_path / "state").exists()
