"""Replays readings, and gives the alerts as their public JSON has them.

Nothing else of the detector is used, so that any release can be scored.
"""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from nightflow.operations.replay import Replay, replay
from telemetry.clock import SECOND, to_ms
from telemetry.readings import Series
from telemetry.site import Site

DMA = "dma"


class Meter(NamedTuple):
    """The readings of a DMA's only inlet, and what its site file says."""

    readings: Series
    timezone: str
    max_gap_ms: int | None = None


class Told(NamedTuple):
    """An alert at the end of a replay."""

    kind: str
    onset_ms: int
    raised_ms: int
    closed_ms: int
    """When it was resolved, or the end of the replay."""
    flow_lps: float | None = None
    """None for a burst that was withdrawn."""
    confirmed_ms: int | None = None
    """None unless it is a confirmed burst."""
    booked_m3: float = 0.0
    """The volume of a confirmed burst; so far, if it is still open."""


Detector = Callable[[Meter], list[Told]]


def detect(meter: Meter) -> list[Told]:
    """The alerts of a replay, past gaps aside, the oldest first."""
    replayed = replay_meter(meter)
    alerts = [alert.to_json(replayed.site) for alert in replayed.alerts]
    return [told_of(alert, replayed.end_ms) for alert in alerts if not _is_past_gap(alert)]


def replay_meter(meter: Meter) -> Replay:
    channel = {"unit": "L/s"}
    if meter.max_gap_ms:
        channel["max_gap"] = f"{meter.max_gap_ms // SECOND}s"
    site = Site.model_validate(
        {
            "timezone": meter.timezone,
            "device": [{"id": "inlet", "channels": {"flow": channel}}],
            "dma": [{"id": DMA, "inlets": ["inlet.flow"]}],
        }
    )
    return replay(site, {"inlet.flow": meter.readings})


def told_of(alert: Mapping[str, Any], end_ms: int) -> Told:
    """An alert from its JSON. Where that has no `confirmed`, a burst is confirmed when raised."""
    raised_ms = _time_ms(alert["raised_at"])
    told = Told(
        kind=alert["kind"],
        onset_ms=_time_ms(alert["onset"]),
        raised_ms=raised_ms,
        closed_ms=_time_ms(alert["resolved_at"]) or end_ms,
        flow_lps=alert["flow_lps"],
    )
    if told.kind != "burst" or not alert.get("confirmed", True):
        return told
    booked_m3 = alert["volume_m3"]
    if booked_m3 is None:
        booked_m3 = (told.flow_lps or 0) * (told.closed_ms - told.onset_ms) / SECOND / 1000
    confirmed_ms = _time_ms(alert.get("confirmed_at")) or raised_ms
    return told._replace(confirmed_ms=confirmed_ms, booked_m3=booked_m3)


def _is_past_gap(alert: Mapping[str, Any]) -> bool:
    return alert["kind"] == "device_silent" and bool(alert["ended_at"])


def _time_ms(text: str | None) -> int | None:
    return to_ms(datetime.fromisoformat(text)) if text else None
