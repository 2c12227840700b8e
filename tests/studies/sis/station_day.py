"""The files of 2020-06-25, copies of them with faults written in, and the command run in this process."""

import contextlib
import functools
import io
import json
import re
from datetime import date, timedelta

from rtaraim.cli import run
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S
from tests.protocols.rinex.support import content
from tests.support import shared

NAV = "ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
OBS = "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
SP3 = "COD0MGXFIN_20201770000_01D_05M_ORB.SP3"
ANTEX = "igs14_sats_only.atx"


def rinex(name):
    return shared(f"data/rinex/{name}")


def command(*arguments):
    """The exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run(list(map(str, arguments)))
    return status, out.getvalue(), err.getvalue()


def report(*arguments):
    status, out, err = command(*arguments, "--json")
    assert status == 0, err
    return json.loads(out.splitlines()[-1])


def refusal(*arguments):
    status, out, err = command(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1), err
    return err


def comparing(nav=None, sp3=None, antex=None):
    files = ("--nav", nav or rinex(NAV), "--sp3", sp3 or rinex(SP3), "--antex", antex or rinex(ANTEX))
    return "sis", "compare", *files


@functools.cache
def text_of(name):
    return content(name).decode()


def write_days(folder, count):
    """Copies of the one day at hand, whole weeks apart, which leaves every Earth-fixed orbit as it was."""
    nav, sp3 = text_of(NAV), text_of(SP3)
    for weeks in range(count):
        stamp = f"{date(2020, 6, 25) + timedelta(weeks=weeks):%Y%j}0000_01D"
        (folder / f"ESBC00DNK_R_{stamp}_MN.rnx").write_text(_later(nav, weeks, "02"))
        (folder / f"COD0MGXFIN_{stamp}_05M_ORB.SP3").write_text(_later(sp3, weeks, "2"))


def _later(text, weeks, width):
    def moved(match):
        day = date(2020, 6, int(match[1])) + timedelta(weeks=weeks)
        return f"{day.year} {day.month:{width}} {day.day:{width}} "

    return re.sub(r"2020 [ 0]6 (2\d) ", moved, text)


def nav_records(systems="GE", text=None):
    """The header, and each record as a list of lines."""
    header, body = (text or text_of(NAV)).replace("\r", "").split("END OF HEADER")
    lines = body.splitlines()[1:]
    return header + "END OF HEADER", [lines[n : n + 8] for n, line in enumerate(lines) if line[0] in systems]


def write_nav(path, header, records):
    path.write_text("\n".join([header, *(line for record in records for line in record), ""]))
    return path


def add_to_field(record, line, place, amount):
    at = 4 + 19 * place
    value = float(record[line][at : at + 19].upper().replace("D", "E")) + amount
    record[line] = f"{record[line][:at]}{value:19.12E}{record[line][at + 19 :]}"


def nav_with_clock_fault(path, record_start, step_m=0.0, ramp_m_s=0.0, text=None):
    """In every record that starts so. A ramp counts from the record's reference time."""
    header, records = nav_records(text=text)
    for record in records:
        if record[0].startswith(record_start):
            add_to_field(record, 0, 1, step_m / SPEED_OF_LIGHT_M_S)
            add_to_field(record, 0, 2, ramp_m_s / SPEED_OF_LIGHT_M_S)
    return write_nav(path, header, records)


def edited_sp3(path, edit, text=None):
    """`edit(satellite, hour, [x_km, y_km, z_km, clock_us])` gives new values, or None to keep them."""
    lines, hour = [], 0.0
    for line in (text or text_of(SP3)).splitlines():
        if line.startswith("*"):
            hour = int(line[14:16]) + int(line[17:19]) / 60
        elif line.startswith("P"):
            if line[1] not in "GE":
                continue
            if values := edit(line[1:4], hour, [float(line[at : at + 14]) for at in range(4, 60, 14)]):
                line = line[:4] + "".join(f"{value:14.6f}" for value in values)
        lines.append(line)
    path.write_text("\n".join(lines) + "\n")
    return path


def clock_fault(satellites, first_hour, last_hour, size_m=50.0):
    def edit(name, hour, values):
        if name in satellites and first_hour <= hour < last_hour and values[3] < 999_999:
            return [*values[:3], values[3] + size_m / SPEED_OF_LIGHT_M_S * 1e6]

    return edit
