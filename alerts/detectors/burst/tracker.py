"""Bursts and open boundary valves, followed from their onset to their repair."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from alerts.detectors.burst.day import Day, KnownFlow, prepare_day
from alerts.detectors.burst.mirror import mirrored_lps
from alerts.detectors.burst.night_rule import find_night_rise
from alerts.detectors.burst.repair import Repair, find_repair
from alerts.detectors.burst.rise import CAUTION, Past, Rise, find_rise
from alerts.detectors.inputs import DetectorInput, DmaContext
from alerts.history import DAYS_TO_LEARN
from alerts.incident import Incident
from analytics.signals.robust import is_known
from telemetry.clock import DAY, HOUR
from telemetry.readings import Span

STEP_KINDS = ("burst", "boundary_valve")
_SETTLING_MS = 12 * HOUR
"""A further rise this soon after an alert is the same burst growing."""
# For three days after a burst, a second alert needs more evidence. If the first ended within five
# days, this lasts nine days: unsettled demand comes in spells.
_PASSING_MS, _WARY_AFTER_PASSING_MS, _WARY_WHILE_NEW_MS = 5 * DAY, 9 * DAY, 3 * DAY
_MEASURING_MS = 3 * DAY
_LONGEST_WINDOW_MS = 2 * DAY


def known_flows(dma: str, incidents: Iterable[Incident]) -> list[KnownFlow]:
    """The flows that bursts and open boundary valves add to this DMA's inflow.

    What passes an open boundary valve is missing from the neighbour's inflow.
    """
    return [
        KnownFlow(i.onset_ms, i.until_ms, (i.flow_lps or 0) * (1 if i.dma == dma else -1))
        for i in incidents
        if i.kind in STEP_KINDS
    ]


def detect(given: DetectorInput) -> list[Incident]:
    """The bursts and open boundary valves that are new, measured again or ended.

    Each day depends only on earlier readings and on the incidents found so far. So a restart, late
    readings and a replay all come to the same alerts.
    """
    tracker = _Tracker(given.context, given.known, given.signals.known_at, given.neighbours)
    history = given.context.history
    flow = history.tables["flow"]
    for row in range(max(history.row(given.since_ms), 0), len(flow)):
        if is_known(flow[row]).any():
            tracker.judge(row)
    return [incident for incident in tracker.incidents.values() if incident not in given.known]


class _Tracker:
    """Goes through a DMA's days in order, opening and ending its incidents."""

    def __init__(
        self,
        context: DmaContext,
        known: Iterable[Incident],
        known_at: Callable[[int], int],
        neighbours: Callable[[], Iterable[DmaContext]],
    ) -> None:
        self.incidents = {i.id: i for i in known if i.kind in STEP_KINDS}
        self._context = context
        self._dma = context.dma
        self._known_at = known_at
        self._neighbours = neighbours

    def judge(self, row: int) -> None:
        day = self._prepare(row)
        if day and self._measure_young(day):
            day = self._prepare(row)
        after = 0
        while day:
            after = max(after, self._last_event(day))
            running = [i for i in self._own() if not i.ended_ms and i.proved_ms <= day.starts[-1]]
            repair = find_repair(day, running, after) if running else None
            rise = self._find_rise(day, running, after)
            if repair and not (rise and rise.end < repair.end):
                self._end(day, repair)
                after = repair.end
            elif rise:
                self._open(day, rise)
                after = rise.end
            else:
                return
            day = self._prepare(row)

    def _own(self) -> list[Incident]:
        return [incident for incident in self.incidents.values() if incident.dma == self._dma.id]

    def _prepare(self, row: int) -> Day | None:
        return prepare_day(self._context, row, known_flows(self._dma.id, self.incidents.values()))

    def _last_event(self, day: Day) -> int:
        """What was judged before a known event of this day is not judged again."""
        end_ms = day.end_ms(len(day.starts))
        times = [t for i in self._own() for t in (i.proved_ms, i.cleared_ms) if t and t < end_ms]
        return day.slot_at(max(times) + 1) if times else 0

    def _find_rise(self, day: Day, running: list[Incident], after: int) -> Rise | None:
        caution = CAUTION[self._dma.sensitivity]
        taken, unsettled = [], []
        for incident in self._own():
            if incident.proved_ms + _WARY_AFTER_PASSING_MS < day.starts[day.first_slot]:
                continue
            # One that was found later, before these readings came, may be this same rise.
            ahead = _LONGEST_WINDOW_MS if incident.proved_ms > day.starts[-1] else 0
            last_ms = min(incident.proved_ms + _SETTLING_MS, incident.until_ms)
            if last_ms > day.starts[0]:
                taken.append(Span(incident.onset_ms - ahead, last_ms))
            passed_by_itself = incident.until_ms - incident.onset_ms < _PASSING_MS
            lasts_ms = _WARY_AFTER_PASSING_MS if passed_by_itself else _WARY_WHILE_NEW_MS
            unsettled.append(Span(incident.proved_ms, incident.proved_ms + lasts_ms))
        if day.days_learnt < DAYS_TO_LEARN:
            busy = any(span.last_ms > day.starts[day.first_slot] - DAY for span in taken)
            return None if busy else find_night_rise(day, self._dma, after, caution)
        raised_since = day.slot_at(max(i.onset_ms for i in running)) if running else None
        return find_rise(day, after, caution, Past(taken, unsettled, raised_since))

    def _open(self, day: Day, rise: Rise) -> None:
        onset_ms, end_ms = int(day.starts[rise.onset]), day.end_ms(rise.end)
        incident = Incident(
            "burst",
            self._dma.id,
            onset_ms,
            self._known_at(end_ms),
            _evidence(day, rise),
            flow_lps=rise.flow_lps,
            normal_lps=rise.normal_lps,
            measured_ms=end_ms,
        )
        for other in self._neighbours():
            if fall := mirrored_lps(other, onset_ms, end_ms, rise.flow_lps):
                valves = (i for i in self.incidents.values() if i.dma == other.dma.id)
                if any(valve.until_ms > onset_ms - DAY for valve in valves):
                    return  # the valve that fed this neighbour has been shut again
                evidence = f"{incident.evidence} The inflow of {other.dma.id} fell by {fall:.1f} L/s at the same time."
                incident = replace(
                    incident, kind="boundary_valve", subject=other.dma.id, evidence=evidence
                )
                break
        self.incidents[incident.id] = incident

    def _end(self, day: Day, repair: Repair) -> None:
        ended_ms, cleared_ms = int(day.starts[repair.at]), self._known_at(day.end_ms(repair.end))
        for incident in repair.incidents:
            measured = self._measured(day, incident, repair.at)
            self.incidents[incident.id] = replace(
                measured, ended_ms=ended_ms, cleared_ms=cleared_ms
            )

    def _measure_young(self, day: Day) -> bool:
        """At each of its first midnights, a burst's flow is measured again on all there is."""
        midnight = int(day.starts[day.first_slot])
        young = [
            incident
            for incident in self._own()
            if not incident.ended_ms
            and (incident.measured_ms or 0) < midnight < incident.onset_ms + _MEASURING_MS
        ]
        for incident in young:
            self.incidents[incident.id] = self._measured(day, incident, day.first_slot)
        return bool(young)

    def _measured(self, day: Day, incident: Incident, end: int) -> Incident:
        later = [i.onset_ms for i in self._own() if i.onset_ms > incident.onset_ms]
        end_ms = min(day.end_ms(end), incident.onset_ms + _MEASURING_MS, *later)
        level = day.mean(day.level, day.slot_at(incident.onset_ms), day.slot_at(end_ms))
        flow = (incident.flow_lps or 0) + level - (incident.normal_lps or 0)
        return replace(
            incident, flow_lps=flow if flow > 0 else incident.flow_lps, measured_ms=day.end_ms(end)
        )


def _evidence(day: Day, rise: Rise) -> str:
    hours = (rise.end - rise.onset) / day.per_hour
    lasting = f"{hours * 60:.0f} minutes" if hours < 2 else f"{hours:.0f} hours"
    inflow = day.mean(day.inflow, rise.onset, rise.end)
    text = f"For the first {lasting} the inflow was {inflow:.1f} L/s where {inflow - rise.flow_lps:.1f} was expected."
    if day.days_learnt < DAYS_TO_LEARN:
        text += " This rests on the night flow alone, as the DMA's pattern is still being learnt."
    change = day.mean(day.pressure_change_m, rise.onset, rise.end)
    if change <= -0.5:
        text += f" The pressure was {-change:.1f} m below the usual, so it is not the cause."
    elif change >= 0.5:
        text += f" That allows for a pressure {change:.1f} m above the usual."
    return text
