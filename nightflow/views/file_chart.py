"""A chart of a file's columns as they are written, by which a person can see that they were read right."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from collector.files.matching import quantity_of
from collector.files.table import Column
from nightflow.views import traces as t

_MOST_POINTS = 1500


def file_chart(columns: Sequence[Column], zone: tzinfo) -> t.Chart:
    """Of the first few, with the flows above the others. A long file is drawn by means."""
    filled = [column for column in columns if len(column.series.times)]
    filled.sort(key=lambda column: quantity_of(column) != "flow")
    traces = []
    for column, colour in zip(filled, (*t.COLOURS, t.GREY), strict=False):
        times, values = column.series
        starts = np.arange(0, len(times), -(-len(times) // _MOST_POINTS))
        means = np.add.reduceat(values, starts) / np.diff(starts, append=len(times))
        axis = "y" if column.unit == filled[0].unit else "y2"
        x = t.wall_clock(times[starts], zone)
        traces.append(t.line(column.header, x, means.round(4).tolist(), colour, yaxis=axis))
    title = t.plain(filled[0].unit or "")
    if all(trace["yaxis"] == "y" for trace in traces):
        return t.chart(traces, title, xaxis={"type": "date"})
    xaxis = {"type": "date", "anchor": "y2"}
    return t.chart(
        traces, title, xaxis=xaxis, yaxis={"domain": [0.42, 1]}, yaxis2={"domain": [0, 0.35]}
    )
