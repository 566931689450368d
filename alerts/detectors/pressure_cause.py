"""Links a low pressure to the burst that caused it."""

from collections.abc import Sequence
from dataclasses import replace

from alerts.detectors.inputs import DetectorInput
from alerts.incident import Incident
from telemetry.clock import DAY, HOUR

# A burst's onset is an estimate, so the pressure may seem to have fallen this much earlier.
_ONSET_ERROR_MS = 2 * HOUR
# The pressure may stay above its limit until the next peak of use, which comes within a day.
_LATEST_MS = DAY


def detect(given: DetectorInput) -> list[Incident]:
    """The low pressures whose link to a burst is new, has changed or has gone."""
    by_id = {incident.id: incident for incident in given.known}
    changed = []
    for incident in given.known:
        if incident.kind != "low_pressure":
            continue
        cause = _cause_of(incident, given.known)
        if cause is None and incident.linked not in by_id:
            continue  # it has no link, or one to a burst that ended too long ago to be given
        linked = cause.id if cause else None
        if linked != incident.linked:
            changed.append(replace(incident, linked=linked))
    return changed


def _cause_of(low_pressure: Incident, known: Sequence[Incident]) -> Incident | None:
    """Of the bursts that can have caused it, the one that began nearest to it."""

    def delay_ms(burst: Incident) -> int:
        return low_pressure.onset_ms - burst.onset_ms

    bursts = [
        incident
        for incident in known
        if incident.kind == "burst"
        and not incident.is_withdrawn_burst
        and -_ONSET_ERROR_MS <= delay_ms(incident) <= _LATEST_MS
        and low_pressure.onset_ms < incident.until_ms
    ]
    return min(bursts, key=lambda burst: abs(delay_ms(burst)), default=None)
