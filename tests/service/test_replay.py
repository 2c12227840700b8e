# ruff: noqa: F811
"""`rtaraim replay`, `demo` and `schema`, as a user calls them."""

import gzip
import json
import math
import random
import socket
import subprocess
import time

import pytest
from pydantic import TypeAdapter

from rtaraim.monitor.monitor import Monitor
from rtaraim.outputs.console.json_lines import JsonLines
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.protocols.stream import StreamDecoder
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.messages import EpochMessage
from rtaraim.values.observations import Observations
from tests.running import command, replayed, simulated, start  # noqa: F401

FLAT_OUT = ("--speed", "max", "--json")


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "named.wrongly.txt"
    path.write_bytes(b"".join(simulated()[0][:40]))
    return path


def summary(log):
    levels_m = [math.ceil(10 * epoch["hpl_m"]) / 10 for epoch in replayed(log)]
    return f"40 epochs: 40 protected; HPL from {min(levels_m)} m to {max(levels_m)} m"


def test_json_is_the_monitors_epochs_and_nothing_else(command, log):
    status, out, err = command("replay", log, *FLAT_OUT)
    assert status == 0
    assert [json.loads(line) for line in out] == replayed(log)
    assert err == [summary(log)]
    TypeAdapter(EpochMessage).validate_json(out[-1], strict=True)


def test_text_says_when_a_protected_epoch_may_not_be_used(command, log):
    _, out, err = command("replay", log, "--speed=max", "--set=limits.hal_m=20")
    over = [epoch["hpl_m"] > 20 for epoch in replayed(log, limits={"hal_m": 20})]
    assert 0 < sum(over) < 40 and ["not available: HPL" in line for line in out] == over
    assert err[-1].endswith(f"; protected but not available: {sum(over)}")


def test_options_reach_the_monitor(command, log):
    options = "--systems g --operation APV1 --method ss --hpl direct --id 007 --set isd.G.ura_m=5"
    _, out, _ = command("replay", log, *FLAT_OUT, *options.split())
    settings = {"systems": "G", "operation": "apv1", "method": "ss", "hpl": "direct", "id": "007"}
    assert [json.loads(line) for line in out] == replayed(log, isd={"G": {"ura_m": 5}}, **settings)


def test_a_paced_replay_takes_its_time_and_gives_the_same(command, log):
    began_s = time.monotonic()
    _, out, _ = command("replay", log, "--json", "--speed", "40", "--set", "input.silence_s=60")
    assert time.monotonic() - began_s > 39 / 40
    assert [json.loads(line) for line in out] == replayed(log)


def test_a_gap_in_a_paced_log_is_lost_input(command, tmp_path):
    epochs = simulated()[0]
    (tmp_path / "gap.ubx").write_bytes(b"".join(epochs[:3] + epochs[55:]))
    _, _, err = command("replay", tmp_path / "gap.ubx", "--speed", "50", "--set", "input.silence_s=0.3")
    assert any("input_lost raised" in line and "a gap in the log" in line for line in err)


def test_an_injected_fault_is_excluded_and_one_that_misses_is_reported(command, log):
    victim = simulated()[1]
    _, out, err = command(
        "replay", log, "--speed=max", f"--inject={victim}:step=200,at=20", "--inject=J01:step=9"
    )
    assert [f"excluded {victim}" in line for line in out] == [False] * 20 + [True] * 20
    assert all(" protected " in line for line in out)
    assert any("J01 changed nothing" in line for line in err)


def test_files_cut_anywhere_are_one_stream(command, log, tmp_path):
    data = log.read_bytes()
    (tmp_path / "1.ubx.gz").write_bytes(gzip.compress(data[:20_001]))
    (tmp_path / "2.ubx").write_bytes(data[20_001:])
    _, out, _ = command("replay", tmp_path / "1.ubx.gz", tmp_path / "2.ubx", *FLAT_OUT)
    assert [json.loads(line) for line in out] == replayed(log)


def test_navigation_files_may_stand_anywhere(command, tmp_path):
    observations, nav = tmp_path / "observations.gz", tmp_path / "nav"
    observations.write_bytes(gzip.compress(SimulatedReceiver().log(30, "rinex")))
    nav.write_bytes(SimulatedReceiver().log(30, "rinex-nav"))
    before, after, by_option = (
        command("replay", *files, *FLAT_OUT)[1]
        for files in ((nav, observations), (observations, nav), (observations, "--nav", nav))
    )
    assert before == after == by_option
    assert json.loads(before[-1])["status"] == "protected"
    status, out, err = command("replay", observations, *FLAT_OUT)
    assert (status, len(out)) == (0, 30)
    assert "--nav" in err[-1]


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        (None, "", "no such file"),
        (b"", "", "is empty"),
        (random.Random(1).randbytes(50_000), "", "no measurements"),
        (b"x", "--speed 0", "--speed"),
        (b"x", "--speed nan", "--speed"),
        (b"x", "--date 12/09/2024", "YYYY-MM-DD"),
        (b"x", "--inject G05", "step="),
        (b"x", "--mqtt http://localhost", "mqtt://HOST:PORT"),
        (b"x", "--set exclusoin=false", "did you mean exclusion?"),
        (b"x", "--id a/b", "without /"),
        (b"x", "tcp://localhost:5000", "rtaraim run"),
        (b"x", "--sped 2", "--speed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gives_one_line(command, tmp_path, content, options, advice):
    if content is not None:
        (tmp_path / "log").write_bytes(content)
    status, out, err = command("replay", tmp_path / "log", "--json", *options.split())
    assert (status, out, len(err)) == (2, [], 1)
    assert advice in err[0]


@pytest.mark.parametrize("failing", [{10}, {10, 11, 12}])
def test_a_defect_costs_its_epochs_and_leaves_no_level(command, log, monkeypatch, failing):
    real, seen = Monitor.process, []

    def process(self, item):
        if isinstance(item, Observations):
            seen.append(item)
            if len(seen) - 1 in failing:
                raise ZeroDivisionError
        return real(self, item)

    monkeypatch.setattr(Monitor, "process", process)
    status, out, err = command("replay", log, *FLAT_OUT)
    epochs = [json.loads(line) for line in out]
    assert (status, len(epochs)) == (0, 40)
    assert {n for n, epoch in enumerate(epochs) if epoch["hpl_m"] is None} == failing
    assert "integrity_lost" in epochs[15]["alerts"] and epochs[-1]["alerts"] == []
    assert [line.split()[3] for line in err if "integrity_lost" in line] == ["raised", "cleared"]
    TypeAdapter(EpochMessage).validate_json(out[10], strict=True)


def test_defects_in_the_decoder_and_an_output_do_not_stop_the_service(command, log, monkeypatch):
    real, calls = StreamDecoder.feed, []

    def feed(self, data):
        calls.append(data)
        return 1 / 0 if len(calls) == 2 else real(self, data)

    monkeypatch.setattr(StreamDecoder, "feed", feed)
    monkeypatch.setattr(JsonLines, "status", lambda *_: 1 / 0)
    status, out, err = command("replay", log, *FLAT_OUT)
    assert status == 0 and json.loads(out[-1])["time"].endswith("12:00:39.000Z")
    assert any("decoder failed" in line for line in err) and any("JsonLines.status" in line for line in err)


def test_notices_are_thinned_and_counted(caplog):
    notices = ThrottledLog()
    for number in range(1000):
        notices.warn(f"line {number} is damaged", "damage")
    notices.flush()
    assert caplog.messages[2:] == ["line 2 is damaged", "997 more like this: line 999 is damaged"]


def test_a_pipe_in_and_a_reader_that_leaves(start, log):
    with subprocess.Popen(["cat", log], stdout=subprocess.PIPE) as source:
        head = subprocess.Popen(["head", "-n1"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        replay = start("replay", "-", "--speed=10", "--json", stdin=source.stdout, stdout=head.stdin)
        assert json.loads(head.communicate()[0])["status"] == "protected"
        assert replay.wait() == 0
    assert len(replay.err) == 1


def test_closed_standard_streams_are_no_crash(start, log):
    closing = ("sh", "-c", 'exec "$@" <&- >&-', "sh")
    replay = start("replay", log, *FLAT_OUT, "--set", "isd.B.ura_m=3", before=closing)
    assert replay.wait() == 0
    assert "isd.B has no effect" in replay.err[0] and replay.err[1:] == [summary(log)]


def test_a_full_disk_under_the_output_is_one_line(start, log):
    with open("/dev/full", "wb") as full:
        replay = start("replay", log, *FLAT_OUT, stdout=full)
    assert replay.wait() == 1
    assert replay.err[-1] == "rtaraim: standard output: No space left on device"


def test_the_demo_excludes_a_fault_within_30_s_and_stays_protected(command):
    free = ("--set", "mqtt.embedded_port=0", "--set", "dashboard.port=0")
    status, out, err = command("demo", *FLAT_OUT, *free)
    epochs = [json.loads(line) for line in out]
    assert (status, len(epochs)) == (0, 60)
    assert all(epoch["status"] == "protected" for epoch in epochs)
    assert not epochs[0]["excluded"] and epochs[15]["excluded"]
    assert set(epochs[15]["alerts"]) == {"fault_detected", "satellite_excluded"}
    assert epochs[-1]["base"] and 2 * epochs[-1]["receiver"]["hpl_m"] < epochs[29]["hpl_m"]
    assert any("http://127.0.0.1:" in line for line in err) and any("mqtt://127" in line for line in err)


def test_the_embedded_broker_gives_way_unless_its_port_was_chosen(command, log, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        busy = holder.getsockname()[1]
        monkeypatch.setattr("rtaraim.service.embedded_broker.MQTT_PORTS", {"mqtt": busy})
        status, _, err = command("replay", log, *FLAT_OUT, "--mqtt", "embedded")
        assert status == 0 and "publishing to" in err[0] and str(busy) not in err[0]
        status, _, err = command("replay", log, "--mqtt", "embedded", "--set", f"mqtt.embedded_port={busy}")
        assert (status, len(err)) == (2, 1)


def test_schema_describes_the_messages_and_the_configuration(command):
    status, out, _ = command("schema", "--json")
    (schemas,) = map(json.loads, out)
    assert status == 0
    assert " ".join(schemas["alert"]["required"]) == "schema id seq time kind active satellites message"
    assert "hpl_m" in schemas["epoch"]["required"] and "exclusion" in schemas["config"]["properties"]


def test_help_is_a_command_too(command):
    assert command("help") == command("--help") and command("help", "run") == command("run", "--help")
