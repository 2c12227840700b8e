# ruff: noqa: F811
"""The configuration as people write it, the examples, and the pages that describe them."""

import codecs
import json
import re
import subprocess
from typing import get_args, get_type_hints

import pytest

from rtaraim.common.errors import InputError
from rtaraim.config.keys import all_keys
from rtaraim.config.load import load_config
from rtaraim.config.model import Config
from rtaraim.sources.live import open_source
from rtaraim.sources.source import SourceOptions
from rtaraim.values import messages
from tests.running import command, simulated  # noqa: F401
from tests.support import ROOT, program

TEXT = 'id = "Andøya"\nmask_deg = 7.5\n[isd.G]\nura_m = 3\n'


def load(tmp_path, content, *overrides, **options):
    path = tmp_path / "rtaraim.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(path, overrides, **options)


def test_options_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("RTARAIM_MASK_DEG", "8")
    monkeypatch.setenv("RTARAIM_ISD__G__URE_M", "2")
    monkeypatch.setenv("RTARAIM_SYSTEMS", "G")
    monkeypatch.setenv("RTARAIM_METHOD", "ss")
    config = load(tmp_path, TEXT, "method=grouped", "exclusion=false", systems="GC", hpl=None)
    assert (config.id, config.mask_deg, config.systems, config.method) == ("Andøya", 8, "GC", "grouped")
    assert (config.isd.entries["G"].ura_m, config.isd.entries["G"].ure_m, config.exclusion) == (3, 2, False)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("cp1252"),
        'ID = "Andøya"\nMask-Deg = "7.5"\n[ISD.g]\nURA_M = 3.0',
    ],
    ids=["mark", "utf-16", "code page", "letter case"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, TEXT)


def test_a_path_in_a_file_starts_from_its_folder(tmp_path):
    assert load(tmp_path, 'nav = "day.rnx"').nav == [tmp_path / "day.rnx"]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("[limits]\nhal = 10", "did you mean limits.hal_m?"),
        ("[mqqt]\nurl = 'x'", "did you mean mqtt.url?"),
        ("baud = 9600", "did you mean base.baud or input.baud?"),
        ("[isd.G]\nura = 2", "did you mean isd.G.ura_m?"),
        ("[isd.G]\np_sat = 2", "isd.G.p_sat: should be less than or equal to 1"),
        ("mask_deg = nan", "mask_deg"),
        ("mask_deg = 5\nMASK_DEG = 6", "twice"),
        ("id = rover", "line 1"),
        ('id =\xa0"rover"', "no-break space"),
        ("mqtt = 'mqtt://x'", "is a section; set a key in it, such as mqtt.url"),
        ("isd.E = 3", "such as isd.E.ura_m"),
        ("limits.hal_m = '30 m'", "a number with no unit"),
        ("[mqtt]\nurl = 'http://me:secret@x'", "mqtt://HOST:PORT"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_gives_one_line_that_says_what_to_do(tmp_path, content, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as refusal:
        load(tmp_path, content)
    text = str(refusal.value)
    assert "rtaraim.toml" in text and "\n" not in text and "secret" not in text


@pytest.mark.parametrize("name", ["rover", "station", "research"])
def test_an_example_works_and_so_do_the_lines_that_it_comments_out(name, command, tmp_path):
    example, log = ROOT / "config" / f"{name}.toml", tmp_path / "log.ubx"
    whole = load(tmp_path, re.sub(r"(?m)^# (\w+ = )", r"\1", example.read_text()))
    for source in filter(None, (whole.source, whole.nav_source)):
        open_source(source, SourceOptions())  # this checks its form, and opens nothing
    log.write_bytes(b"".join(simulated()[0][:3]))
    local = ("--set", "mqtt.url=", "--set", "dashboard.enabled=false", "--set", "metrics.enabled=false")
    status, out, _ = command("replay", log, "--speed=max", "--json", "--config", example, *local)
    assert status == 0
    assert [json.loads(out[-1])[key] for key in ("id", "status")] == [whole.id, "protected"]


def test_the_docs_list_every_key_and_no_other():
    page = (ROOT / "docs/reference/configuration.md").read_text().partition("## Keys")[2]
    assert set(re.findall(r"(?m)^\| `([\w.]+)` \|", page)) == {
        key for key in all_keys(Config) if not key.startswith("study.")
    }


def test_the_docs_list_every_field_and_word_of_the_messages():
    page = (ROOT / "docs/reference/messages.md").read_text()
    shapes = [kind for kind in vars(messages).values() if hasattr(kind, "__required_keys__")]
    words = [name for shape in shapes for name in get_type_hints(shape)] + list(messages.SATELLITE_REASONS)
    for choice in (messages.Status, messages.State, messages.AlertKind, messages.Caveat):
        words += get_args(choice)
    assert len(shapes) > 5 and [word for word in words if not re.search(rf"[`.]{word}`", page)] == []


def test_systemd_accepts_the_unit():
    verify = [
        program("systemd-analyze"),
        "verify",
        "--recursive-errors=no",
        ROOT / "systemd/rtaraim@.service",
    ]
    result = subprocess.run(verify, capture_output=True, text=True)
    assert result.returncode == 0 and "rtaraim@" not in result.stderr
