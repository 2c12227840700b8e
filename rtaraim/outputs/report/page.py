"""The report as one HTML file, which has no script and loads nothing but the tiles that a user asks for."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, tostring

from rtaraim.common.version import __version__
from rtaraim.outputs.condition import CONDITIONS
from rtaraim.outputs.maps import Tiles
from rtaraim.outputs.report.charts.errors import ratio_histogram, stanford, stanford_key
from rtaraim.outputs.report.charts.levels import TimeChart, patterns, swatch
from rtaraim.outputs.report.charts.sky import sky_plot
from rtaraim.outputs.report.charts.track import TrackMap
from rtaraim.outputs.report.figures.events import KEPT_OF_EACH_KIND
from rtaraim.outputs.report.figures.statistics import REGIONS, Direction
from rtaraim.outputs.report.markup import (
    DASH,
    count,
    duration,
    length,
    percent,
    plain,
    shares,
    stamp,
    table,
    tag,
)
from rtaraim.outputs.report.summary import Summary
from rtaraim.values.messages import CAVEATS

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_DIRECTIONS = (("horizontal", "HPL", "accent"), ("vertical", "VPL", "second"))
_DOT = " \N{MIDDLE DOT} "

Figures = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    """The values that made a run, by their dotted keys."""

    values: Mapping[str, Any]
    changed: Sequence[str]  # the keys that differ from the defaults


def render_page(
    summary: Summary, sources: Sequence[str], settings: Settings | None = None, tiles: Tiles | None = None
) -> str:
    figures = summary.figures()
    sheets = ("dashboard/static/theme.css", "report/report.css")
    head = tag(
        "head",
        "",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag(
            "meta",
            http_equiv="Content-Security-Policy",
            content=_POLICY + (f"; img-src {tiles.origin}" if tiles else ""),
        ),
        tag("title", "", f"{figures['id']}{_DOT}rtaraim report"),
        tag("style", "", [files("rtaraim.outputs").joinpath(name).read_text("utf-8") for name in sheets]),
    )
    compared = [(getattr(summary, key), key, level) for key, level, _ in _DIRECTIONS]
    main = tag(
        "main",
        "",
        _heading(figures, sources),
        [
            tag("p", f"note tone-{tone}", tag("strong", "", title), " ", text)
            for tone, title, text in _notes(figures)
        ],
        tag("div", "tiles", _tiles(figures)),
        _over_time(summary, figures, tiles),
        tag("div", "pair", _availability(figures), _statistics(figures)),
        tag("div", "pair", [_errors(*one) for one in compared if one[0].cells]),
        _events(figures),
        tag("div", "pair", _sky(summary), _settings(settings)),
        _satellites(figures),
        tag("footer", "", f"Made by rtaraim {__version__}, which is not certified equipment. Times are UTC."),
    )
    page = tag("html", "", head, tag("body", "", patterns(), main), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _card(name: str, title: str, aside: str, *content: Any) -> Element:
    header = tag("header", "", tag("h2", "", title), tag("span", "aside", aside))
    return tag("section", "card", header, content, id=name)


def _heading(figures: Figures, sources: Sequence[str]) -> Element:
    interval_s = figures["interval_s"]
    facts = {
        "From": stamp(figures["start"]),
        "To": stamp(figures["end"]),
        "Length": duration(figures["duration_s"]),
        "Epochs": f"{figures['epochs']:,}" + (f", every {duration(interval_s)}" if interval_s else ""),
        "Operation": ", ".join(figures["operations"]),
        "Method": ", ".join(figures["methods"]),
        "Surroundings": shares(figures["surroundings"], figures["epochs"]),
        "Risk per epoch": ", ".join(figures["risks_per_epoch"]),
        "Basis": shares(figures["bases"], figures["epochs"]),
        "The receiver's own fix": figures["receiver"]
        and shares(figures["receiver"]["fixes"], figures["epochs"]),
        "Source": ", ".join(sources[:3]) + (f" and {len(sources) - 3} more" if len(sources) > 3 else ""),
        "Truth": figures["truth"],
    }
    items = [tag("div", "", tag("dt", "", name), tag("dd", "", text)) for name, text in facts.items() if text]
    title = [tag("p", "label", "GNSS integrity report"), tag("h1", "", figures["id"])]
    return tag("header", "title", title, tag("dl", "", items))


def _notes(figures: Figures) -> Iterator[tuple[str, str, str]]:
    """Tone, title and text of all that bears on how far the figures can be trusted."""
    if misleading := figures["misleading_epochs"]:
        yield (
            "bad",
            "Misleading",
            f"The error is over the level in {count(misleading, 'epoch')}, first at "
            f"{stamp(figures['first_misleading'])}. Check the truth, its datum and its height first.",
        )
    if misleading := figures["receiver"] and figures["receiver"]["misleading_epochs"]:
        yield (
            "bad",
            "Misleading",
            f"The receiver's own position is beyond its level in {count(misleading, 'epoch')}.",
        )
    if figures["truth"] and (left := figures["statuses"]["protected"] - figures["compared_epochs"]):
        yield "warn", "Not compared", f"The truth does not cover {count(left, 'protected epoch')}."
    texts: dict[str, str] = {code: text for code, text in CAVEATS.items()}  # noqa: C416 - widens the keys
    for code, number in figures["caveats"].items():
        yield "warn", "Caveat", f"{texts.get(code, plain(code))} ({count(number, 'epoch')})"
    if number := figures["bases"].get("receiver_position"):
        yield "warn", "NMEA only", f"Nothing has checked the receiver's position in {count(number, 'epoch')}."
    for key, noun, fate in (
        ("skipped_lines", "line", "could not be read as a message"),
        ("undated_epochs", "epoch", "had no time, and so no place in the chart"),
        ("epochs_out_of_order", "epoch", "came no later than the one before: files may overlap"),
        ("alerts_missed", "alert", "never arrived, to judge by the numbering"),
    ):
        if figures[key]:
            yield "warn", "Input", f"{count(figures[key], noun)} {fate}."
    for text in figures["notices"]:
        yield "idle", "Input", text


def _tiles(figures: Figures) -> list[Element]:
    def tile(name: str, title: str, value: str, aside: str, tone: str = "") -> Element:
        parts = (tag("h2", "label", title), tag("p", "value", value), tag("p", "aside", aside))
        return tag("section", f"card tile {tone}".strip(), parts, id=name)

    available = f"{figures['conditions']['available']:,} of {count(figures['epochs'], 'epoch')}"
    if figures["gaps"]["count"]:
        available = f"of epochs; {percent(figures['availability_with_gaps_percent'])} counting the gaps"
    tiles = [tile("available", "Available", percent(figures["availability_percent"]), available)]
    for key, name, _ in _DIRECTIONS:
        levels_m = figures[key]["level_m"] or {}
        aside = f"95 % within {length(levels_m['p95'])}" if levels_m else "No level"
        tiles.append(tile(name.lower(), f"Median {name}", length(levels_m.get("median")), aside))
    excluded = sum(bool(record["excluded"]) for record in figures["satellites"].values())
    raised = f"{sum(figures['event_counts'].values()):,}"
    tiles.append(tile("raised", "Alerts raised", raised, f"{count(excluded, 'satellite')} excluded"))
    if (misleading := figures["misleading_epochs"]) is None:
        aside = "No epoch to compare" if figures["truth"] else "Unknown without --truth"
        return [*tiles, tile("misleading", "Misleading epochs", DASH, aside)]
    aside = f"of {figures['compared_epochs']:,} compared with the truth"
    tone = "tone-bad" if misleading else "tone-good"
    return [*tiles, tile("misleading", "Misleading epochs", f"{misleading:,}", aside, tone)]


def _over_time(summary: Summary, figures: Figures, tiles: Tiles | None) -> Element | None:
    track = TrackMap(summary.track, figures["interval_s"]) if summary.track.points else None
    drawn_track = track and [track.figure(tiles), track.key(tiles)]
    if figures["start"] is None:
        return _card("levels", "Track", "", tag("div", "stage", drawn_track)) if track else None
    chart = TimeChart(summary.timeline)
    panels = [
        chart.panel(name, tone, getattr(summary, key), f"{name.lower()}_m", f"{key}_error_m")
        for key, name, tone in _DIRECTIONS
    ]
    seen = [name for name in reversed(CONDITIONS) if figures["conditions"][name]]
    key = [tag("span", "", swatch(name), CONDITIONS[name]) for name in seen]
    if figures["truth"]:
        line = tag("svg", "", tag("path", "error", d="M0 6h18"), width=18, height=12)
        key.append(tag("span", "", line, "Error against the truth (the thin line)"))
    slot_s = summary.timeline.slot_s
    aside = f"Each point is the worst of {duration(slot_s)}" if slot_s > (figures["interval_s"] or 1) else ""
    charts = [tag("div", "chart", panels, chart.strip()), tag("div", "key", key)]
    if track is None:
        return _card("levels", "Protection levels over time", aside, charts)
    hint = tag("p", "hint", "Point at the track or at a chart to see that moment.")
    stage = tag("div", "stage", drawn_track, charts, hint, tag("div", "moments", track.moments(chart.share)))
    return _card("levels", "Track and protection levels", aside, stage)


def _availability(figures: Figures) -> Element:
    def share_table(rows: Sequence[tuple[Any, int]], title: str) -> Element:
        cells = [(name, f"{number:,}", percent(number, figures["epochs"])) for name, number in rows]
        return table((title, "Epochs", "Share"), cells, numbers=(1, 2))

    conditions = [([swatch(c), CONDITIONS[c]], figures["conditions"][c]) for c in reversed(CONDITIONS)]
    reasons = [(text[:1].upper() + text[1:], number) for text, number in figures["reasons"].items()]
    tables = (share_table(conditions, "Condition"), reasons and share_table(reasons, "Why not available"))
    return _card("availability", "Availability", "Protected, within limits and under no suspicion", tables)


def _statistics(figures: Figures) -> Element:
    columns = ("median", "p95", "p99", "max")

    def lengths(title: Any, values_m: Figures | None) -> list[Any]:
        return [title, *(length(values_m[column] if values_m else None) for column in columns)]

    def of_position(position: Figures) -> list[list[Any]]:
        rows = []
        for key, name, _ in _DIRECTIONS:
            rows.append(lengths(name, position[key]["level_m"]))
            if ratios := position[key]["error_to_level"]:
                rows.append(lengths(f"{plain(key)} error", position[key]["error_m"]))
                shown = (f"{math.ceil(ratios[column] * 100 - 1e-9) / 100:.2f}" for column in columns)
                rows.append([f"Error / {name}", *shown])
        return rows

    groups = {"Our position": of_position(figures)}
    if own := figures["receiver"]:
        groups["The receiver's own"] = [*of_position(own), lengths("Distance from ours", own["distance_m"])]
    groups["In alerts: not protection"] = [
        lengths(f"{plain(key)} uncertainty", values_m)
        for key, values_m in zip(("horizontal", "vertical"), figures["uncertainty"].values(), strict=True)
        if values_m
    ]
    titles = ("Median", "95 %", "99 %", "Largest")
    body = [table((name, *titles), rows, numbers=(1, 2, 3, 4)) for name, rows in groups.items() if rows]
    remark = "Errors include the truth's own. A ratio over 1 is a misleading epoch."
    note = figures["compared_epochs"] and tag("p", "aside", remark)
    return _card("statistics", "Levels and errors", "Of the epochs that have them", body, note)


def _errors(direction: Direction, key: str, level_name: str) -> Element:
    possible = ("normal", "misleading") if direction.limit_m is None else REGIONS
    rows = [
        (title, f"{direction.regions[name]:,}", percent(direction.regions[name], direction.errors_m.count))
        for name, title in REGIONS.items()
        if name in possible or direction.regions[name]
    ]
    return _card(
        f"stanford-{key}",
        f"{plain(key)} Stanford diagram",
        "No alert limit is set" if direction.limit_m is None else "",
        stanford(direction, plain(key), level_name),
        stanford_key(direction),
        table(("Region", "Epochs", "Share"), rows, numbers=(1, 2)),
        ratio_histogram(direction.ratios, plain(key)),
    )


def _events(figures: Figures) -> Element:
    gaps, counts = figures["gaps"], figures["event_counts"]
    rows: list[tuple[Any, ...]] = [
        (
            stamp(event["start"]),
            duration(event["duration_s"]) if event["cleared"] else "to the end",
            tag("strong", "", plain(event["kind"])),
            event["satellites"],
            event["message"],
        )
        for event in figures["events"]
    ]
    rows += [
        (stamp(gap["start"]), duration(gap["duration_s"]), "No epochs", "", "") for gap in gaps["longest"]
    ]
    rows.sort(key=lambda row: row[0])
    totals = [f"{plain(kind)}: {number:,}" for kind, number in counts.items()]
    if gaps["count"]:
        totals.append(f"{count(gaps['count'], 'gap')}, {duration(gaps['missing_s'])} in all")
    remark = "An alert clears only after a quiet spell, which its length includes."
    if len(rows) < sum(counts.values()) + gaps["count"]:
        remark += f" Only the first {KEPT_OF_EACH_KIND} of each kind and the longest gaps are listed."
    body = table(("Start", "Length", "Event", "Satellites", "Message"), rows, numbers=(1,))
    content = [body, tag("p", "aside", remark)] if rows else tag("p", "aside", "No alert and no gap.")
    return _card("events", "Events", _DOT.join(totals), content)


def _sky(summary: Summary) -> Element | None:
    if not summary.satellites.sky:
        return None
    return _card(
        "sky", "Reflections and exclusions", "By azimuth and elevation", sky_plot(summary.satellites)
    )


def _settings(settings: Settings | None) -> Element:
    if settings is None:
        return _card(
            "settings",
            "Settings",
            "",
            tag("p", "aside", "Saved messages hold none but those in the heading."),
        )

    def listed(keys: Sequence[str]) -> Element:
        rows = [(key, json.dumps(settings.values[key], ensure_ascii=False)) for key in keys]
        return table(("Key", "Value"), rows)

    changed = listed(settings.changed) if settings.changed else tag("p", "aside", "All are the defaults.")
    every = tag("details", "", tag("summary", "", "Every setting"), listed(list(settings.values)))
    return _card("settings", "Settings", "Those that differ from the defaults", changed, every)


def _satellites(figures: Figures) -> Element:
    def why_unused(record: Figures) -> str:
        return ", ".join(f"{plain(why)} ({number:,})" for why, number in list(record["unused"].items())[:3])

    selected = {
        name: record
        for name, record in figures["satellites"].items()
        if list(record["unused"].items()) != [("system_not_selected", record["tracked"])]
    }
    rows = [
        (
            tag("strong", "", name),
            f"{record['tracked']:,}",
            percent(record["used"], record["tracked"]),
            tag("strong", "toned tone-bad", f"{record['excluded']:,}") if record["excluded"] else "0",
            DASH if record["p_reflected"] is None else f"{100 * record['p_reflected']:.0f} %",
            DASH if record["residual_rms_m"] is None else f"{record['residual_rms_m']:,.2f} m",
            why_unused(record),
        )
        for name, record in selected.items()
    ]
    others = len(figures["satellites"]) - len(selected)
    aside = f"{others} of other constellations are left out" if others else ""
    titles = ("Satellite", "Epochs", "Used", "Excluded", "Reflected", "RMS residual", "Why unused (epochs)")
    return _card("satellites", "Satellites", aside, table(titles, rows, numbers=(1, 2, 3, 4, 5)))
