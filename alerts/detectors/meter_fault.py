"""Meters that are stuck, out of range, or give spikes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from alerts.detectors.episodes import reconciled
from alerts.detectors.inputs import DetectorInput
from alerts.incident import Incident
from analytics.signals import meter_faults
from analytics.signals.meter_faults import STUCK_MS, Run
from telemetry.clock import DAY
from telemetry.readings import Series
from telemetry.units import INNER_UNIT

_SPIKES_A_DAY = 3


def detect(given: DetectorInput) -> list[Incident]:
    """The faults of the DMA's flow and pressure channels that are new or have ended."""
    changed = []
    for name in given.context.dma.channels:
        series = given.signals.series[name]
        quantity = given.context.site.channels[name].measure.quantity
        if quantity not in ("flow", "pressure") or not len(series.times):
            continue
        known = [i for i in given.known if i.kind == "meter_fault" and i.subject == name]
        found: list[Incident] = []
        for run, proved, evidence in sorted(_faults(series, quantity)):
            onset_ms, proved_ms = int(series.times[run.first]), int(series.times[proved])
            if not found or found[-1].until_ms + DAY < onset_ms:
                found.append(
                    Incident(
                        "meter_fault", given.context.dma.id, onset_ms, proved_ms, evidence, name
                    )
                )
            found[-1] = _ended(found[-1], series, run.last + 1)
        changed += reconciled([_confirmed(i, series) for i in found], known, given.since_ms)
        # A fault that is no longer found: its readings have been replaced by sound ones.
        last_ms = int(series.times[-1])
        gone = [i for i in known if not found and not i.ended_ms and i.proved_ms + DAY < last_ms]
        changed += [replace(incident, ended_ms=last_ms, cleared_ms=last_ms) for incident in gone]
    return changed


def _ended(incident: Incident, series: Series, first_good: int) -> Incident:
    is_over = first_good < len(series.times)
    return replace(incident, ended_ms=int(series.times[first_good]) if is_over else None)


def _confirmed(incident: Incident, series: Series) -> Incident:
    """A fault is over after a day of sound readings, so that one bad meter is one alert."""
    at = series.times.searchsorted(incident.until_ms + DAY)
    if at == len(series.times):
        return replace(incident, ended_ms=None)
    return replace(incident, cleared_ms=int(series.times[at]))


def _faults(series: Series, quantity: str) -> Iterator[tuple[Run, int, str]]:
    """Each fault's readings, the reading that proves it, and what to say."""
    times, values = series
    unit = INNER_UNIT[quantity]
    stuck_ms = STUCK_MS if quantity == "flow" else meter_faults.STUCK_PRESSURE_MS
    for run in meter_faults.frozen(series):
        if run.duration_ms(series) >= stuck_ms:
            proved = int(times.searchsorted(times[run.first] + stuck_ms))
            yield run, proved, f"It is stuck at {values[run.first]:.4g} {unit}."
    if quantity != "flow":
        return
    spikes = meter_faults.negative_spikes(values) | meter_faults.positive_spikes(series)
    for run in meter_faults.impossible(series):
        if run.last > run.first:
            yield (
                run,
                run.first + 1,
                f"It reads {values[run.first]:.4g} {unit}, far out of its range.",
            )
    at = np.flatnonzero(spikes).tolist()
    for first, last in zip(at, at[_SPIKES_A_DAY - 1 :], strict=False):
        if times[last] - times[first] <= DAY:
            yield Run(first, last), last + 1, f"It gives spikes, such as {values[last]:.4g} {unit}."
