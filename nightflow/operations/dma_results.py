"""Works out one DMA's results from its nights, bursts and repairs, and keeps them up to date."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from alerts.alert import NO_LEAK, Alert
from alerts.standing import STANDING_AFTER_DAYS
from alerts.store import AlertStore
from analytics.inflow.small_falls import NIGHTS_EACH_SIDE, falls_in
from analytics.inflow.store import StepStore
from analytics.inflow.tuning import tuning_for
from analytics.nights.record import Night
from analytics.nights.store import NightStore
from analytics.results.daily import Days, Leak, daily_losses
from analytics.results.outlook import outlook
from analytics.results.repairs import Repair, judge_repair
from analytics.results.store import RepairStore, ResultStore
from analytics.signals.robust import is_known
from telemetry.clock import DAY, END_OF_TIME, HOUR, local_date, local_ms
from telemetry.site import Dma, Site
from telemetry.storage.database import Database
from telemetry.units import M3_PER_LPS_DAY
from telemetry.version import __version__

Figures = dict[str, Any]

# The nights cannot tell apart repairs that lie so close, so those share one fall.
_TOGETHER_DAYS = 4
# What a fall has beyond its bursts is within the error of both, unless it is this share of the fall.
_LEAST_REST = 0.2


def refresh_results(
    site: Site, state: Database, dmas: Sequence[Dma], goes_on: Callable[[], bool] = lambda: True
) -> int:
    """Work out anew those whose inputs have changed, while it `goes_on`. Returns how many still wait."""
    store, repairs = ResultStore(state), RepairStore(state).by_dma()
    stored, editions, marks = (
        store.bases(),
        NightStore(state).editions(),
        AlertStore(state).burst_marks(),
    )
    common = f"{__version__} {site.timezone} {site.costs.model_dump_json()}"
    bases = {
        d.id: f"{common} {d.mains_km} {editions.get(d.id)} {marks.get(d.id)} {list(repairs.get(d.id, ()))}"
        for d in dmas
    }
    waiting, fresh = [dma for dma in dmas if stored.get(dma.id) != bases[dma.id]], {}
    while waiting and goes_on():
        dma = waiting.pop()
        fresh[dma.id] = bases[dma.id], results_of(site, state, dma, repairs.get(dma.id, {}))
    if fresh:
        store.save(fresh)
    return len(waiting)


def results_of(
    site: Site, state: Database, dma: Dma, repairs: Mapping[int, Repair], last: date = date.max
) -> Figures:
    """As they stood after the night of `last`."""
    nights = NightStore(state).between(dma.id, last=last)
    bursts = [
        alert
        for alert in AlertStore(state).search(dma=dma.id, kind="burst")
        if alert.is_confirmed_burst
        and alert.incident.flow_lps
        and alert.outcome not in NO_LEAK
        and local_date(alert.raised_ms, site.zone) <= last
    ]
    repairs = {
        number: repair for number, repair in repairs.items() if repair.date <= last.isoformat()
    }
    judged = _judged(site, nights, bursts, repairs)
    found: Figures = {
        "months": [],
        "repairs": judged,
        "bursts": [_burst(site, b, repairs) for b in bursts],
    }
    if not nights:
        return found | {"through": None, "mean_7_nights_m3": None, "outlook": {}}
    leaks = [
        Leak(b.incident.onset_ms, _counted_until_ms(b), b.incident.flow_lps or 0) for b in bursts
    ]
    days, saved = daily_losses(dma, site.zone, nights, leaks), []
    for repair in judged:
        after = np.array([(day - date.fromisoformat(repair["date"])).days for day in days.dates])
        saved.append(
            (repair["saved_m3_per_day"] or 0) * ((after > 0) & (after <= site.costs.credit_days))
        )
        repair["saved_m3"] = (
            round(float(saved[-1].sum()), 1) if repair["saved_m3_per_day"] else None
        )
    searches = [
        max((date.fromisoformat(repair["date"]) - days.dates[0]).days, 0)
        for repair in judged
        if repair["state"] == "confirmed" and not repair["alert"]
    ]
    falls = searches + _lasting_falls(site, state, dma, days)
    week = days.losses[-7:]
    return found | {
        "months": _months(days, sum(saved, np.zeros(len(days.dates)))),
        "first": nights[0].date,
        "through": nights[-1].date,
        "last_days": [round(m3, 1) if m3 == m3 else None for m3 in days.losses[-92:].tolist()],
        "mean_7_nights_m3": round(float(np.nanmean(week)), 1) if is_known(week).any() else None,
        "outlook": outlook(dma, site.costs, nights, days, falls)
        if is_known(days.measured).any()
        else {},
    }


def _lasting_falls(site: Site, state: Database, dma: Dma, days: Days) -> list[int]:
    """The positions of the days on which the DMA's account of steps has a lasting fall.

    Days from before there was an account are searched as the account searches its nights.
    """

    def position(time_ms: int) -> int:
        return (local_date(time_ms, site.zone) - days.dates[0]).days

    store = StepStore(state)
    account = store.account(dma.id)
    account.take_back(local_ms(days.dates[-1], DAY, site.zone))
    falls = [position(fall.onset_ms) for fall in account.lasting_falls(STANDING_AFTER_DAYS * DAY)]
    if began_ms := store.began_ms(dma.id):
        earlier = days.measured[: max(position(began_ms) + NIGHTS_EACH_SIDE, 0)]
        falls += falls_in(earlier, tuning_for(dma.sensitivity))
    return [day for day in falls if day >= 0]


def _months(days: Days, saved: np.ndarray) -> list[list[Any]]:
    """A row for each: the month, its losses, low, high, known days, estimated days, and water saved."""
    rows = []
    for month, group in groupby(range(len(days.dates)), lambda at: days.dates[at].isoformat()[:7]):
        own = np.array(list(group))
        if len(known := own[is_known(days.losses[own])]):
            sums = (
                round(float(values[known].sum()), 1)
                for values in (days.losses, days.low, days.high)
            )
            rows.append(
                [
                    month,
                    *sums,
                    len(known),
                    int(days.is_estimated[known].sum()),
                    round(float(saved[own].sum()), 1),
                ]
            )
    return rows


def _judged(
    site: Site, nights: Sequence[Night], bursts: Sequence[Alert], repairs: Mapping[int, Repair]
) -> list[Figures]:
    by_id, groups = {burst.id: burst.incident for burst in bursts}, list[list[tuple[int, Repair]]]()
    for number, repair in repairs.items():
        if groups and _day(repair) - _day(groups[-1][-1][1]) < timedelta(_TOGETHER_DAYS):
            groups[-1].append((number, repair))
        else:
            groups.append([(number, repair)])
    found = []
    for at, group in enumerate(groups):
        first, last = _day(group[0][1]), _day(group[-1][1])
        since = _day(groups[at - 1][-1][1]) + timedelta(1) if at else date.min
        until = _day(groups[at + 1][0][1]) if groups[at + 1 :] else date.max
        start_ms, end_ms = local_ms(first, 0, site.zone), local_ms(last, DAY, site.zone)
        # Only the nights that held the same bursts are alike.
        for incident in (burst.incident for burst in bursts):
            onset = local_date(incident.onset_ms - 2 * HOUR, site.zone)
            if incident.onset_ms >= end_ms:
                until = min(until, onset)
            elif incident.until_ms > start_ms - DAY:
                since = max(since, onset)
        apart = [
            night for night in nights if not first.isoformat() < night.date <= last.isoformat()
        ]
        verdict = judge_repair(apart, last, since, until)
        # The detector has seen these stop, and knows their flow even if they never ran for a night.
        stopped = {
            key: (by_id.pop(key).flow_lps or 0) * M3_PER_LPS_DAY
            for key in {repair.alert or "" for _, repair in group} & by_id.keys()
            if start_ms - 2 * DAY < by_id[key].until_ms < end_ms + 2 * DAY and by_id[key].ended_ms
        }
        shares = _shares([repair for _, repair in group], verdict.saved_m3_per_day or 0, stopped)
        for (number, repair), share in zip(group, shares, strict=True):
            outcome = {
                "state": "confirmed" if share else verdict.state,
                "saved_m3_per_day": round(share, 1) or None,
            }
            found.append({"id": number, **repair._asdict(), **outcome, "saved_m3": None})
    return found


def _shares(repairs: Sequence[Repair], fall: float, bursts: Mapping[str, float]) -> list[float]:
    """Of repairs that share one fall, in m³ a day. Together they never save more than it, or than their bursts."""
    alerts = [repair.alert or "" for repair in repairs]
    others, rest = sum(key not in bursts for key in alerts), fall - sum(bursts.values())
    if len(repairs) == 1 and fall:
        return [fall]
    if others and rest < _LEAST_REST * fall:
        return [(fall or -rest) / len(repairs)] * len(repairs)
    return [bursts[key] / alerts.count(key) if key in bursts else rest / others for key in alerts]


def _day(repair: Repair) -> date:
    return date.fromisoformat(repair.date)


def _counted_until_ms(burst: Alert) -> int:
    """Up to when its flow counts as a burst's: its end, or when it became standing leakage."""
    return min(burst.incident.until_ms, burst.standing_ms or END_OF_TIME)


def _burst(site: Site, alert: Alert, repairs: Mapping[int, Repair]) -> Figures:
    incident, ended_ms = alert.incident, alert.incident.ended_ms
    volume_m3 = None
    if alert.is_standing:
        volume_m3 = round(alert.volume_m3 or 0, 1)
    elif ended_ms:
        volume_m3 = round(incident.volume_m3(ended_ms) or 0, 1)
    return {
        "id": alert.id,
        "date": local_date(incident.onset_ms, site.zone).isoformat(),
        "flow_lps": round(incident.flow_lps or 0, 2),
        "hours_to_notice": round((alert.raised_ms - incident.onset_ms) / HOUR, 2),
        "hours_to_repair": ended_ms and round(max(ended_ms - alert.raised_ms, 0) / HOUR, 2),
        "volume_m3": volume_m3,
        "standing": alert.is_standing,
        "has_repair": any(repair.alert == alert.id for repair in repairs.values()),
    }
