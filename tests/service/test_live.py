# ruff: noqa: F811
"""A receiver on a pseudo-terminal, a real Mosquitto, and the ways in which each of them fails."""

import json
import math
import signal
import socket
import subprocess
import time

import pytest

from rtaraim.simulator.receiver import SimulatedReceiver
from tests.casters import certificate
from tests.mosquitto import Mosquitto, mosquitto, wait_until  # noqa: F401
from tests.running import PATIENT, command, port, replayed, simulated, start  # noqa: F401
from tests.support import program, shared


def states(listener):
    return [status["state"] for status in listener.messages("status")]


def changes(listener):
    """Without repeats, which QoS 1 allows and the numbers show."""
    alerts = {alert["seq"]: alert for alert in listener.messages("alert")}
    return [(alert["seq"], alert["kind"], alert["active"]) for alert in alerts.values()]


def send(port, service, epochs):
    before = len(service.out)
    port.write(b"".join(epochs))
    service.until(lambda: len(service.out) >= before + len(epochs), "the epochs")


@pytest.fixture
def lasting(tmp_path):
    """A broker that keeps its subscriber's session through a restart, and that subscriber."""
    broker = Mosquitto(tmp_path, "allow_anonymous true\npersistence true").start()
    yield broker, broker.subscribe(session="pager")
    broker.close()


def test_a_real_log_on_a_serial_port_gives_protected_epochs_on_mosquitto(start, port, mosquitto):
    log = shared("data/logs/f9p_l1l2_static_andoya.ubx")
    listener = mosquitto.subscribe()
    service = start("run", port.path, "--mqtt", mosquitto.url, "--id", "mast", "--json", *PATIENT)
    service.until(lambda: states(listener) == ["online"], "online")
    port.write(log.read_bytes())
    service.until(lambda: len(listener.messages("epoch")) == 340, "every epoch")
    assert service.stop() == 0
    epochs = listener.messages("epoch")
    assert epochs == service.epochs == replayed(log, id="mast")
    assert all(epoch["status"] == "protected" for epoch in epochs[170:])
    wait_until(lambda: states(listener)[-1] == "offline", "offline")
    assert {(one.topic, one.qos) for one in listener.heard} == {
        ("rtaraim/mast/epoch", 0),
        ("rtaraim/mast/status", 1),
    }
    late = mosquitto.subscribe()
    (retained,) = wait_until(lambda: late.heard, "the retained status")
    assert json.loads(retained.payload) == {"schema": 1, "id": "mast", "state": "offline", "alerts": []}


def test_noise_and_an_unplugged_port_are_lost_input_until_epochs_return(start, port, mosquitto):
    """A loaded machine adds silences of its own, so each step waits for its effect and counts no alerts."""
    coming, listener = SimulatedReceiver().epochs(math.inf), mosquitto.subscribe()
    service = start("run", port.path, "--mqtt", mosquitto.url, "--json", *PATIENT, "--set=input.silence_s=")

    def loss():
        """The message of the alert in force, once the status agrees."""
        status, alerts = listener.messages("status")[-1], listener.messages("alert")
        is_lost = (status["state"], status["alerts"]) == ("no_input", ["input_lost"])
        return alerts[-1]["message"] if is_lost and alerts[-1]["active"] else ""

    def send_until_clear():
        def is_clear():
            port.write(next(coming).data)  # what is sent before the port is reopened is lost
            time.sleep(0.3)
            return not listener.messages("status")[-1]["alerts"]

        service.until(is_clear, "input again")

    def is_unplugging_named():
        """It is not if the input had just been lost anyway."""
        port.unplug()
        cause = service.until(loss, "lost input")
        port.plug_in()
        send_until_clear()
        return "no such device" in cause

    service.says("reading")
    service.until(lambda: states(listener), "online")
    send(port, service, [next(coming).data for _ in range(5)])
    service.until(lambda: port.write(b"\x55" * 20) or "check the baud rate" in loss(), "the noise's alert")
    send_until_clear()
    assert any(is_unplugging_named() for _ in range(5))
    assert service.stop(signal.SIGINT) == 0
    wait_until(lambda: states(listener)[-1] == "offline", "offline")
    found = changes(listener)
    assert len(found) >= 4 and found == [(n + 1, "input_lost", n % 2 == 0) for n in range(len(found))]
    assert service.epochs[-1]["status"] == "protected"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x80\xfe" * 20, "baud rate"), (b"\xaa\x44\xb5" * 50, "Unicore")]
)
def test_the_cause_of_lost_input_follows_a_port_that_was_silent_at_first(start, port, data, cause):
    service = start("run", port.path, "--json", "--set=input.silence_s=1")
    service.says("sends nothing")
    raised = lambda: [line for line in service.err if "input_lost raised" in line]  # noqa: E731
    service.until(lambda: port.write(data) or cause in raised()[-1], "the new cause")
    assert service.stop() == 0


def test_alerts_outlast_a_dead_broker_and_a_killed_service(start, port, lasting, tmp_path):
    (broker, listener), (epochs, victim) = lasting, simulated(fault_at_s=5)
    options = ("run", port.path, "--mqtt", broker.url, "--json", "--set", f"state_dir={tmp_path}", *PATIENT)
    broker.stop(signal.SIGTERM)
    first = start(*options)
    first.says("reading")
    first.says("connection refused")
    send(port, first, epochs[:10])
    queue = tmp_path / "rover" / "alerts.json"
    wait_until(lambda: queue.exists() and json.loads(queue.read_bytes())["last_seq"] == 2, "the queue")
    wait_until(queue.with_name("ephemerides.json").exists, "the cache")
    first.stop(signal.SIGKILL)
    port.unplug()  # unlike a real port, a pseudo-terminal would stay exclusive to the killed service
    port.plug_in()

    second = start(*options)
    second.says("reading")
    send(port, second, epochs[10:15])
    broker.start()
    second.until(lambda: len(changes(listener)) == 6, "the alerts")
    raised = [("fault_detected", True), ("satellite_excluded", True)]
    cleared = [(kind, False) for kind, _ in raised]
    assert changes(listener) == [(n + 1, *one) for n, one in enumerate(raised + cleared + raised)]
    assert listener.messages("alert")[1]["satellites"] == [victim]
    send(port, second, epochs[15:16])
    second.until(lambda: listener.messages("epoch"), "an epoch")
    assert listener.messages("epoch") == second.epochs[-1:]  # none from the outage

    second.stop(signal.SIGKILL)
    wait_until(lambda: states(listener)[-1] == "offline", "the will")


@pytest.mark.parametrize("failure", ["frozen", "killed"])
def test_a_failed_broker_gets_the_alerts_afterwards_and_no_old_epoch(failure, start, port, tmp_path):
    epochs = simulated(fault_at_s=5)[0]
    settings = "allow_anonymous true\npersistence true\nautosave_interval 1\nautosave_on_changes true"
    broker = Mosquitto(tmp_path, settings).start()
    try:
        listener = broker.subscribe(session="pager")
        service = start("run", port.path, "--mqtt", broker.url, "--json", *PATIENT, "--set=mqtt.timeout_s=2")
        service.until(lambda: states(listener), "online")
        send(port, service, epochs[:3])
        service.until(lambda: len(listener.messages("epoch")) == 3, "epochs")
        saved = tmp_path / "mosquitto.db"  # it names the client once, and again for its subscription
        wait_until(lambda: saved.exists() and saved.read_bytes().count(b"pager") > 1, "the saved session")
        broker.freeze() if failure == "frozen" else broker.stop()
        time.sleep(0.6)  # so that its last answer is no longer fresh
        send(port, service, epochs[3:10])
        service.says("trying again")
        time.sleep(1)  # a frozen broker meanwhile collects a connection that it will answer too late
        broker.thaw() if failure == "frozen" else broker.start()
        service.until(lambda: len(changes(listener)) == 2 and states(listener)[-1] == "online", "the alerts")
        service.until(lambda: sum("publishing" in line for line in service.err) > 1, "a new connection")
        send(port, service, epochs[10:11])
        service.until(lambda: len(listener.messages("epoch")) > 3, "a new epoch")
        assert listener.messages("epoch") == service.epochs[:3] + service.epochs[-1:]
        assert changes(listener) == [(1, "fault_detected", True), (2, "satellite_excluded", True)]
        assert states(listener)[-1] == "online"
        assert service.stop(signal.SIGHUP) == 0
        assert "epochs not sent to the broker: 7" in service.err[-1]
        assert not any("Traceback" in line for line in service.err)
    finally:
        broker.close()


def test_epochs_that_waited_while_the_service_stood_still_are_not_current(start, port, mosquitto):
    epochs, listener = simulated()[0], mosquitto.subscribe()
    options = ("--set", "input.max_age_s=1", "--set", "mqtt.timeout_s=30")
    service = start("run", port.path, "--mqtt", mosquitto.url, "--json", *options)
    service.until(lambda: states(listener), "online")
    send(port, service, epochs[:1])
    service.process.send_signal(signal.SIGSTOP)
    port.write(epochs[1])
    time.sleep(1.5)
    service.process.send_signal(signal.SIGCONT)
    service.until(lambda: len(service.out) == 2, "the late epoch")
    coming = iter(epochs[2:])
    while not [epoch for epoch in listener.messages("epoch") if epoch["time"] > service.epochs[1]["time"]]:
        time.sleep(0.3)
        send(port, service, [next(coming)])
    assert service.epochs[1]["late"]
    assert service.epochs[1]["time"] not in [epoch["time"] for epoch in listener.messages("epoch")]


def test_tls_and_a_login(command, tmp_path, monkeypatch):
    cert, key = certificate(tmp_path)
    users, log = tmp_path / "users", tmp_path / "log.ubx"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "mast", "s3cret"], check=True)
    log.write_bytes(b"".join(simulated()[0][:5]))
    broker = Mosquitto(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {users}").start()
    try:
        listener = broker.subscribe(login=("mast", "s3cret"), ca_file=cert)
        replay = ("replay", log, "--speed=max", "--mqtt", f"mqtts://mast@127.0.0.1:{broker.port}", *PATIENT)
        for options, advice in (
            ((), "mqtt.ca_file"),
            (("--set", f"mqtt.ca_file={cert}", "--set", "mqtt.password=wr0ng"), "refused the login"),
        ):
            status, out, err = command(*replay, *options)
            assert (status, out, len(err)) == (2, [], 1)
            assert advice in err[0] and "wr0ng" not in err[0]
        monkeypatch.setenv("RTARAIM_MQTT__PASSWORD", "s3cret")
        assert command(*replay, "--set", f"mqtt.ca_file={cert}")[0] == 0
        wait_until(lambda: states(listener) == ["online", "offline"], "offline")
        assert len(listener.messages("epoch")) == 5
    finally:
        broker.close()


def test_a_source_that_fails_leaves_offline(command, mosquitto, tmp_path):
    listener = mosquitto.subscribe()
    status, _, err = command("run", tmp_path / "ttyUSB9", "--mqtt", mosquitto.url)
    assert (status, len(err)) == (2, 1) and "no such device" in err[0]
    wait_until(lambda: states(listener) == ["offline"], "offline")


def test_systemd_hears_of_readiness_health_and_the_end(start, port, tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("n") / "s"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(path))
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", str(path))
        service = start("run", port.path)
        heard = (systemd.recv(1000).split()[0] for _ in range(100))
        assert b"READY=1" in heard and b"WATCHDOG=1" in heard
        assert service.stop() == 0
        assert b"STOPPING=1" in heard
