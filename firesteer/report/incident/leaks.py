"""The leaks of an incident in words, in a timeline and in a table. Each is an entry of the summary's ``sources``."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from firesteer.core.site import Site
from firesteer.core.units import Units
from firesteer.report import wording
from firesteer.report.charts import BLUE, GREY, ORANGE, axis_times, literal, time_chart
from firesteer.report.page import Chart, Grid, Section, number
from firesteer.report.wording import Clock

Leak: TypeAlias = Mapping[str, Any]

_MOST_LISTED = 200
_LONGEST_NAME = 16


def strength(leak: Leak, units: Units, interval: bool = True) -> str:
    ends = leak[f"{units.quantity}_interval"]
    return wording.amount(leak[units.quantity], units.name, (ends[0], ends[1]) if interval else None)


def where(leak: Leak, site: Site) -> str:
    """Such as ``at Tank 2`` or ``within 4 m of`` a position."""
    if leak["candidate"] is not None:
        return f"at {leak['candidate']}"
    return f"within {wording.distance(leak['radius'])} of {wording.place(site, [leak['x'], leak['y']])}"


def when(leak: Leak, clock: Clock) -> str:
    if leak["end"] == leak["start"]:
        return clock.at(leak["start"])
    if leak["end"] is None:
        return f"since {clock(leak['start'])}, still going"
    return f"from {clock(leak['start'])} to {clock(leak['end'])}"


def sentence(leak: Leak, site: Site, units: Units, clock: Clock | None) -> str:
    """Where, how much and, with a ``clock``, when."""
    return f"{where(leak, site)}: {strength(leak, units)}" + (f", {when(leak, clock)}" if clock else "")


def leak_section(
    leaks: Sequence[Leak], site: Site, units: Units, clock: Clock | None, span: Sequence[float]
) -> Section:
    """The timeline over the ``span`` (s) of the readings, and the table. Without a ``clock``, leaks have no times."""
    numbered = list(enumerate(leaks, 1))
    listed = sorted(numbered, key=lambda pair: pair[1]["start"])[-_MOST_LISTED:] if clock else numbered
    columns: dict[str, Any] = {
        "Place": lambda leak: leak["candidate"] or wording.place(site, [leak["x"], leak["y"]]),
        units.quantity.capitalize(): lambda leak: strength(leak, units),
    }
    lasting = units.quantity == "rate"
    if clock:
        columns["Start"] = lambda leak: _time(leak, "start", clock)
    if clock and lasting:
        columns["End"] = lambda leak: "still going" if leak["end"] is None else _time(leak, "end", clock)
    if clock and "alarm" in leaks[0]:
        columns["Alarm"] = lambda leak: clock(leak["alarm"])
    columns["Within"] = lambda leak: wording.distance(leak["radius"])
    columns["Sure"] = lambda leak: wording.percent(leak["probability"])
    caption = "Ranges hold the truth with a chance of 90 %, and the distance with one of 95 %."
    table = Grid(["", *columns], [[k, *(cell(leak) for cell in columns.values())] for k, leak in listed], caption)
    charts = [_timeline(listed, units, clock, span)] if clock and lasting else []
    return Section("The leaks" if lasting else "The sources", tables=[table], charts=charts)


def _time(leak: Leak, key: str, clock: Clock) -> str:
    low, high = leak[f"{key}_interval"]
    if high is None:
        return f"{clock(leak[key])} or later"
    spread = max(leak[key] - low, high - leak[key])
    return clock(leak[key]) + f" ± {wording.duration(float(number(spread, 2).replace(',', '')))}" * (spread >= 1)


def _timeline(leaks: Sequence[tuple[int, Leak]], units: Units, clock: Clock, span: Sequence[float]) -> Chart:
    """A row for each piece of equipment, or else for each leak."""
    rows = list(dict.fromkeys(leak["candidate"] or f"Leak {k}" for k, leak in leaks))
    first, last = min(span[0], *(leak["start"] for _, leak in leaks)), span[1]
    traces = []
    for k, leak in leaks:
        row, going = rows.index(leak["candidate"] or f"Leak {k}"), leak["end"] is None
        widest = [max(leak["start_interval"][0], first), min(leak["end_interval"][1] or last, last)]
        note = {"hovertemplate": literal(f"{k}: {strength(leak, units)}, {when(leak, clock)}") + "<extra></extra>"}
        for ends, colour, width in [
            (widest, GREY, 1.5),
            ([leak["start"], last if going else leak["end"]], ORANGE if going else BLUE, 14),
        ]:
            line = {"mode": "lines", "line": {"color": colour, "width": width}}
            traces.append({"x": axis_times(clock, np.linspace(ends[0], ends[1], 9)), "y": [row] * 9} | line | note)
    names = [literal(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…") for name in rows]
    yaxis = {"tickvals": list(range(len(rows))), "ticktext": names, "range": [len(rows) - 0.5, -0.5], "zeroline": False}
    chart = time_chart(
        "When each leak was on", clock, "", traces, yaxis=yaxis, height=26 * len(rows) + 66, hovermode="closest"
    )
    chart.figure["layout"]["xaxis"]["range"] = axis_times(clock, np.array([first, max(last, first + 1)]))
    return Chart(chart.title, chart.figure, wide=True)
