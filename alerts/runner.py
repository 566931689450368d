"""Shows each DMA's new readings and nights to the detectors, and records what they find."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

from alerts.detectors import meter_fault, rising_leakage, supply
from alerts.detectors.burst import tracker
from alerts.detectors.burst.day import DAYS_TO_LEARN, Subject
from alerts.detectors.burst.mirror import neighbours_of
from alerts.detectors.inputs import Detector, Scene
from alerts.history import LEARNING_DAYS, History, days_with_readings, slot_length_ms
from alerts.incident import Incident
from alerts.queue import Queue
from alerts.silences import Silence, Silences
from alerts.store import Ledger
from analytics.nights.record import Night
from analytics.nights.store import NightBook
from analytics.signals.dma_series import District
from telemetry.clock import DAY, HOUR, local_date, local_ms
from telemetry.data_folder.arrivals import ArrivalLog
from telemetry.database import Database
from telemetry.readings import Span
from telemetry.site import Dma, Site
from telemetry.stores.contract import Source

# In this order: what the earlier ones find is kept out of the judgement of bursts.
DETECTORS: tuple[Detector, ...] = (meter_fault.detect, supply.detect, tracker.detect)

_PAST_MS = (LEARNING_DAYS + 1) * DAY
_GROUP = 20


class Progress(NamedTuple):
    through_ms: int
    days: int
    """Days with readings among the last `LEARNING_DAYS`."""

    @property
    def is_learning(self) -> bool:
        return self.days < DAYS_TO_LEARN


def watch_progress(state: Database) -> dict[str, Progress]:
    return {row[0]: Progress(*row[1:]) for row in state.rows("SELECT * FROM watch")}


def excluded_periods(
    dma: Dma, incidents: Sequence[Incident], silences: Sequence[Silence]
) -> list[Span]:
    """Planned work, and an outage with as long again for the tanks in people's homes to fill."""
    periods = [Span(s.start_ms, s.end_ms) for s in silences if s.concerns(dma.id, "burst")]
    for incident in incidents:
        if incident.kind in ("no_supply", "reverse_flow"):
            refill_ms = min(incident.until_ms - incident.onset_ms, DAY)
            periods.append(Span(incident.onset_ms, incident.until_ms + refill_ms))
    return periods


def read_history(
    source: Source, site: Site, dma: Dma, period: Span, now: int
) -> tuple[History, District]:
    """The period, with the weeks before it that its baselines are learnt from."""
    first_day = local_date(period.first_ms - _PAST_MS, site.zone)
    start_ms = local_ms(first_day, 0, site.zone)
    district = District.read(source, site, dma, Span(start_ms, period.last_ms), now)
    history = History(site.zone, first_day, slot_length_ms(district))
    history.update(district, start_ms, max(_last_day(district, period.first_ms), first_day))
    return history, district


class Watch:
    """`replaying` means that alerts carry the time of their readings, and are news to nobody."""

    def __init__(
        self, site: Site, source: Source, state: Database, *, replaying: bool = False
    ) -> None:
        self._site = site
        self._source = source
        self._state = state
        self._replaying = replaying
        self._ledger = Ledger(state)
        self._book = NightBook(state)
        self._histories: dict[str, History] = {}
        self._other_paces: dict[str, tuple[int, int]] = {}
        self._queue = Queue(site, self._histories)

    def take(self, changes: Mapping[str, Span]) -> None:
        """Note what has changed. `judge_some` then works through it."""
        if due := self._queue.add(changes):
            self._queue.rank(
                due, ArrivalLog(self._state).latest(name for dma in due for name in dma.inlets)
            )

    def judge_some(self, now: int) -> bool:
        """Judge the most urgent few. False once no DMA waits."""
        if not (waiting := self._queue.first(_GROUP)):
            return False
        # A group's histories are all brought up to date first, as neighbours are compared.
        periods = [(dma, self._since(dma, first_ms, now)) for dma, first_ms in waiting]
        districts = [self._refresh(dma, since_ms, now) for dma, since_ms in periods]
        for (dma, since_ms), district in zip(periods, districts, strict=True):
            self._judge(dma, district, since_ms, now)
        self._save_progress([dma for dma, _ in waiting])
        for dma, _ in waiting:
            self._queue.done(dma)
        return bool(self._queue)

    def _since(self, dma: Dma, first_ms: int, now: int) -> int:
        """From the first change, or from where the last judgement ended if that is a little earlier."""
        through_ms = self._state.value("SELECT through_ms FROM watch WHERE dma = ?", [dma.id]) or 0
        return min(first_ms, through_ms if through_ms > first_ms - DAY else now, now)

    def on_nights(self, now: int, computed: Mapping[str, Sequence[Night]]) -> None:
        silences = list(Silences(self._state).since(0).values())
        for name, fresh in computed.items():
            dma = self._site.dma(name)
            first = date.fromisoformat(fresh[0].date) - timedelta(days=rising_leakage.NIGHTS_SEEN)
            known = self._ledger.incidents(name, local_ms(first, 0, self._site.zone))
            nights, excluded = (
                self._book.between(name, first),
                excluded_periods(dma, known, silences),
            )
            found = rising_leakage.detect(self._site, dma, nights, fresh[0].date, known, excluded)
            self._ledger.record(found, None if self._replaying else now)

    def _refresh(self, dma: Dma, since_ms: int, now: int) -> District:
        history = self._histories.get(dma.id)
        if history and history.row(since_ms) >= LEARNING_DAYS:
            period = Span(self._ledger.sound_since(dma.id, since_ms - HOUR), now)
            district = District.read(self._source, self._site, dma, period, now)
            # When the meters report at another pace, the slots are chosen anew, once a day.
            pace = (slot_length_ms(district), now // DAY)
            if pace[0] == history.slot_ms or pace == self._other_paces.get(dma.id):
                history.update(district, since_ms - HOUR, _last_day(district, since_ms))
                return district
            self._other_paces[dma.id] = pace
        first_ms = self._ledger.sound_since(dma.id, since_ms - _PAST_MS) + _PAST_MS
        self._histories[dma.id], district = read_history(
            self._source, self._site, dma, Span(first_ms, now), now
        )
        return district

    def _judge(self, dma: Dma, district: District, since_ms: int, now: int) -> None:
        known = {i.id: i for i in self._ledger.incidents(dma.id, since_ms - _PAST_MS)}
        silences = list(Silences(self._state).since(since_ms - _PAST_MS).values())
        changed: dict[str, Incident] = {}
        for detect in DETECTORS:
            incidents = list((known | changed).values())
            subject = self._subject(dma, excluded_periods(dma, incidents, silences))
            scene = Scene(
                subject,
                district,
                since_ms,
                incidents,
                partial(self._neighbours, dma, since_ms, now),
            )
            changed |= {incident.id: incident for incident in detect(scene)}
        if changed:
            heard = ArrivalLog(self._state).heard().get(dma.inlets[0].rpartition(".")[0])
            live = heard is not None and heard.last_ms > now - HOUR
            self._ledger.record(changed.values(), None if self._replaying else now, live=live)

    def _subject(self, dma: Dma, excluded: Sequence[Span] = ()) -> Subject:
        return Subject(self._site, dma, self._histories[dma.id], dma.n1 or 1.0, excluded)

    def _neighbours(self, dma: Dma, since_ms: int, now: int) -> Iterator[Subject]:
        for name in neighbours_of(self._site, dma):
            other, history = self._site.dma(name), self._histories.get(name)
            own_through_ms = self._histories[dma.id].through_ms
            if (
                history is None
                or history.through_ms < own_through_ms
                or history.row(since_ms) < LEARNING_DAYS
            ):
                history, _ = read_history(self._source, self._site, other, Span(since_ms, now), now)
            yield Subject(self._site, other, history, other.n1 or 1.0)

    def _save_progress(self, dmas: Sequence[Dma]) -> None:
        rows = []
        for dma in dmas:
            history = self._histories[dma.id]
            history.forget_old()
            flow = history.tables["flow"][-LEARNING_DAYS:]
            rows.append((dma.id, history.through_ms, days_with_readings(flow)))
        with self._state.transaction() as connection:
            connection.executemany("REPLACE INTO watch VALUES (?, ?, ?)", rows)


def _last_day(district: District, fallback_ms: int) -> date:
    return local_date(district.newest_ms or fallback_ms, district.site.zone)
