"""Run the forecast commands in this process."""

import json
import shlex

from rtaraim.cli import run
from tests.protocols.made_up_almanacs import TEXTS
from tests.support import ROOT, shared

STUDIES = ROOT / "config" / "studies"
# The ISD of the reference study: LPV-200 with a future service.
REFERENCE = (
    "--operation lpv200 --method ss --hpl baseline --set exclusion=false "
    "--set isd.G.p_const=1e-8 --set isd.E.p_const=1e-4 "
) + " ".join(
    f"--set isd.{system}.{key}"
    for system in "GE"
    for key in ("ura_m=1.5", "ure_m=1", "b_nom_m=0.75", "p_sat=1e-5")
)


def almanac(name):
    return str(shared(f"data/almanacs/{name}"))


def made_up(folder, kind):
    """An almanac of 2020-01-03, or two-line elements of 2025-11-25."""
    (path := folder / f"made-up.{kind}").write_text(TEXTS[kind]())
    return str(path)


def json_lines(capsys, command, *more):
    capsys.readouterr()
    status = run([*shlex.split(command), *map(str, more), "--json"])
    output = capsys.readouterr()
    assert status == 0, output.err
    return [json.loads(line) for line in output.out.splitlines()]


def text(capsys, command, *more):
    assert run([*shlex.split(command), *map(str, more)]) == 0
    return capsys.readouterr()


def refusal(capsys, command, *more):
    assert run([*shlex.split(command), *map(str, more)]) == 2
    output = capsys.readouterr()
    assert not output.out
    (line,) = output.err.splitlines()
    return line
