"""Epochs and alerts in words, a line each, for when standard output is not a terminal."""

import math
import sys

from rtaraim.outputs.console.lines import LineSink
from rtaraim.outputs.printable import printable
from rtaraim.values.messages import AlertMessage, EpochMessage, Position


def level_text(level_m: float | None) -> str:
    """Rounded up: a level must never be shown smaller than it is."""
    return "-" if level_m is None else f"{math.ceil(level_m * 10) / 10:.1f} m"


def position_text(position: Position | None) -> str:
    if position is None:
        return "no position"
    height = "" if position["height_m"] is None else f" {position['height_m']:.1f} m"
    return f"{position['lat_deg']:.7f} {position['lon_deg']:.7f}{height}"


def receiver_text(message: EpochMessage, *, with_position: bool = False) -> str | None:
    """None also where the epoch's position is the receiver's anyway."""
    if (own := message["receiver"]) is None or own["position"] == message["position"]:
        return None
    parts = [f"receiver {own['fix']}"]
    if with_position or own["distance_m"] is None:
        parts.append(position_text(own["position"]))
    if own["distance_m"] is not None:
        parts.append(f"{own['distance_m']:.2f} m away")
    if own["hpl_m"] is not None:
        parts.append(f"HPL {level_text(own['hpl_m'])} VPL {level_text(own['vpl_m'])}")
    return ", ".join(parts)


def base_text(message: EpochMessage) -> str | None:
    """None where there is no base, and none was named."""
    base, reason = message["base"], message.get("base_reason")
    if base is None:
        return reason and f"base not used: {reason}"
    text = f"base {base['baseline_m']:,.0f} m away"
    if message["basis"] == "differential_carrier":
        return f"{text}, with carrier"
    return f"{text}, carrier not used: {reason}" if reason else text


def alert_text(message: AlertMessage) -> str:
    change = "raised" if message["active"] else "cleared"
    when = f" at {message['time']}" if message["time"] else ""
    return printable(f"alert {message['seq']}: {message['kind']} {change}{when}: {message['message']}")


def epoch_text(message: EpochMessage) -> str:
    used = sum(satellite["used"] for satellite in message["satellites"])
    parts = [
        message["time"] or "time unknown",
        f"{message['status']:11}",
        f"HPL {level_text(message['hpl_m']):>7}",
        f"VPL {level_text(message['vpl_m']):>7}",
        f"{used:2}/{len(message['satellites'])} satellites",
        position_text(message["position"]),
    ]
    if message["surroundings"] == "obstructed":
        reflected = sum((one["p_reflected"] or 0) > 0.5 for one in message["satellites"])
        parts.append(f"obstructed, {reflected} reflected" if reflected else "obstructed")
    if base := base_text(message):
        parts.append(f"({base})")
    if receiver := receiver_text(message):
        parts.append(f"({receiver})")
    if message["excluded"]:
        parts.append(f"excluded {' '.join(message['excluded'])}")
    if message["alerts"]:
        parts.append(f"[{' '.join(message['alerts'])}]")
    if message["reason"]:
        parts.append(("not available: " if message["status"] == "protected" else "") + message["reason"])
    return printable("  ".join(parts))


class PlainLines(LineSink):
    def line(self, message: EpochMessage) -> bytes:
        text = epoch_text(message) + ("  (late: not current)" if message.get("late") else "")
        return f"{text}\n".encode(sys.stdout.encoding, errors="replace")
