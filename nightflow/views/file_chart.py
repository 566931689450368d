"""A chart of a file's columns as they are written, by which a person can see that they were read right."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from collector.files.column import Column
from collector.files.matching import quantity_of
from nightflow.views import traces as t
from telemetry.units import find_unit, is_unit

_MOST_POINTS, _GAP_STEPS = 1500, 5


def file_chart(columns: Sequence[Column], zone: tzinfo) -> t.Chart:
    """Of the first few, with the flows above the others. A long file is drawn by means."""
    filled = [column for column in columns if len(column.series.times)]
    filled.sort(key=lambda column: quantity_of(column) != "flow")
    traces, lower = [], set[str]()
    for column, colour in zip(filled, (*t.COLOURS, t.GREY), strict=False):
        times, values = column.series
        starts = np.arange(0, len(times), -(-len(times) // _MOST_POINTS))
        means = np.add.reduceat(values, starts) / np.diff(starts, append=len(times))
        axis = "y" if _unit(column) == _unit(filled[0]) else "y2"
        x, y = t.wall_clock(times[starts], zone), means.round(4).tolist()
        steps = np.diff(x)
        for at in (
            np.flatnonzero(steps > _GAP_STEPS * np.median(steps))[::-1] + 1 if len(steps) else ()
        ):
            x.insert(at, x[at])
            y.insert(at, None)
        traces.append(t.line(column.header, x, y, colour, yaxis=axis))
        lower |= {column.unit or ""} if axis == "y2" else set()
    title = t.plain(filled[0].unit or "")
    if all(trace["yaxis"] == "y" for trace in traces):
        return t.chart(traces, title, xaxis={"type": "date"})
    xaxis = {"type": "date", "anchor": "y2"}
    return t.chart(
        traces,
        title,
        xaxis=xaxis,
        yaxis={"domain": [0.42, 1]},
        yaxis2={"domain": [0, 0.35], "title": {"text": t.plain(", ".join(sorted(lower)))}},
    )


def _unit(column: Column) -> str | None:
    return find_unit(column.unit).name if column.unit and is_unit(column.unit) else column.unit
