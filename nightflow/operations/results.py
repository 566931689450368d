"""The utility's results: losses by month and year, bursts, repairs, and where to send the crew."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cache
from statistics import median
from typing import Any

from analytics.results.store import RepairStore, ResultStore
from nightflow.operations.dma_results import Figures, refresh_results, results_of
from telemetry.language import day, marked, tr
from telemetry.site import Dma, Site
from telemetry.storage.database import Database
from telemetry.units import M3_PER_LPS_DAY

_REASONS = {
    "burst": marked("A burst of {flow_lps:.1f} L/s has been running since {date}."),
    "standing": marked(
        "A burst of {flow_lps:.1f} L/s from {date} still runs, and now counts as standing leakage."
    ),
    "not_fallen": marked("The flow has not fallen since the repair of {date}."),
    "search_due": marked(
        "A search is due: since {date}, {volume_m3:,.0f} m3 more than at that level have been lost,"
        " which cost more than a search."
    ),
    "over_target": marked("It loses {volume_m3:,.0f} m3 a day more than its target."),
    "has_risen": marked("It loses {volume_m3:,.0f} m3 a day more than it did from {date}."),
}
# With no prices to go by, a search is advised once losses have risen by this share.
_RISEN_SHARE = 0.25
_RECENT_DAYS = 30


class Results:
    """Of some DMAs. Volumes are m³, and None is unknown."""

    def __init__(
        self, site: Site, dmas: Sequence[Dma], figures: dict[str, Figures], waiting: int = 0
    ) -> None:
        self._site = site
        self._own = [(dma, figures[dma.id]) for dma in dmas if dma.id in figures]
        self._is_whole = len(dmas) == len(site.dmas)
        self.waiting = waiting
        """How many DMAs' figures are out of date, and are being worked out."""
        self.through = max((own["through"] or "" for _, own in self._own), default="") or None

    @classmethod
    def latest(
        cls, site: Site, state: Database, dmas: Sequence[Dma], seconds: float = float("inf")
    ) -> "Results":
        deadline = time.monotonic() + seconds
        waiting = refresh_results(site, state, dmas, lambda: time.monotonic() < deadline)
        return cls(site, dmas, ResultStore(state).of([dma.id for dma in dmas]), waiting)

    @classmethod
    def as_of(cls, site: Site, state: Database, dmas: Sequence[Dma], last: date) -> "Results":
        repairs = RepairStore(state).by_dma()
        return cls(
            site,
            dmas,
            {d.id: results_of(site, state, d, repairs.get(d.id, {}), last) for d in dmas},
        )

    def of_dmas(self, by: str, only: str = "") -> list[Figures]:
        """A row for each DMA and `month`, or `year`; with `only`, for that one."""
        return [
            {"dma": dma.id} | row
            for dma, own in self._own
            for row in self._summed(
                by, [m for m in own["months"] if m[0].startswith(only)], dma.target, [own]
            )
        ]

    def of_all(self, by: str) -> list[Figures]:
        """A row for each `month` or `year`, of these DMAs together."""
        months: dict[str, list[list[Any]]] = defaultdict(list)
        for _, own in self._own:
            for row in own["months"]:
                months[row[0]].append(row)
        rows = []
        for month, own_rows in sorted(months.items()):
            _, *columns = zip(*own_rows, strict=True)
            losses, low, high, days, estimated, saved = map(sum, columns)
            # Each DMA's own daily mean, as they may have readings for different days.
            per_day = sum(row[1] / row[4] for row in own_rows)
            rows.append(
                [
                    month,
                    losses,
                    low,
                    high,
                    days,
                    estimated,
                    saved,
                    per_day,
                    max(columns[3]),
                    len(own_rows),
                ]
            )
        target = self._site.target if self._is_whole else None
        return self._summed(
            by,
            rows,
            target or (self._own[0][0].target if len(self._own) == 1 else None),
            [own for _, own in self._own],
        )

    def days(self) -> dict[str, float]:
        """The losses by date, of the last three months' days on which all that have any are known."""
        by_dma = [
            {
                (date.fromisoformat(own["through"]) - timedelta(back)).isoformat(): losses
                for back, losses in enumerate(reversed(own["last_days"]))
                if losses is not None
            }
            for _, own in self._own
            if own["months"]
        ]
        shared = sorted(set.intersection(*map(set, by_dma))) if by_dma else []
        return {each: sum(own[each] for own in by_dma) for each in shared}

    def dmas(self) -> list[Figures]:
        return [
            {"dma": dma.id, "through": own["through"], "mean_7_nights_m3": own["mean_7_nights_m3"]}
            | {"target_m3_per_day": dma.target and round(dma.target * M3_PER_LPS_DAY, 1)}
            | {k: round(v, 2) if isinstance(v, float) else v for k, v in own["outlook"].items()}
            for dma, own in self._own
        ]

    def repairs(self) -> list[Figures]:
        """The newest first."""
        return sorted(
            (r for _, own in self._own for r in own["repairs"]),
            key=lambda r: r["date"],
            reverse=True,
        )

    def bursts(self) -> list[Figures]:
        found = ({"dma": dma.id} | burst for dma, own in self._own for burst in own["bursts"])
        return sorted(found, key=lambda burst: burst["date"], reverse=True)

    def burst_years(self) -> list[Figures]:
        years = defaultdict(list)
        for burst in self.bursts():
            years[burst["date"][:4]].append(burst)
        return [
            {
                "year": year,
                "bursts": len(own),
                "median_hours_to_notice": _median(burst["hours_to_notice"] for burst in own),
                "median_hours_to_repair": _median(burst["hours_to_repair"] for burst in own),
                "volume_m3": round(sum(burst["volume_m3"] or 0 for burst in own), 1),
            }
            for year, own in sorted(years.items())
        ]

    def crew(self) -> list[Figures]:
        """Where to go and why: bursts first, and then by the water at stake each day."""
        found = [
            {"dma": dma.id, "reason": code, "m3_per_day": round(stake, 1)}
            | {"why": tr(_REASONS[code], **facts | {"date": day(facts["date"])})}
            for dma, own in self._own
            for code, stake, facts in self._reasons(dma, own)[:1]
        ]
        return sorted(found, key=lambda row: (row["reason"] != "burst", -row["m3_per_day"]))

    def to_json(self) -> Figures:
        return {
            "months": self.of_dmas("month"),
            "years": self.of_dmas("year"),
            "utility_months": self.of_all("month"),
            "utility_years": self.of_all("year"),
            "dmas": self.dmas(),
            "bursts": self.bursts(),
            "burst_years": self.burst_years(),
            "repairs": self.repairs(),
            "crew": self.crew(),
        }

    def _summed(
        self, by: str, months: list[list[Any]], target_lps: float | None, of: list[Figures]
    ) -> list[Figures]:
        periods: dict[str, list[list[Any]]] = defaultdict(list)
        for row in months:
            periods[row[0] if by == "month" else row[0][:4]].append(row)
        price, found = self._site.costs.water_per_m3, []
        for period, rows in periods.items():
            _, *columns = zip(*rows, strict=True)
            losses, low, high, days, estimated, saved = map(sum, columns[:6])
            per_day = (
                sum(r[7] * r[8] for r in rows) / sum(columns[7]) if columns[6:] else losses / days
            )
            volumes: Figures = {
                "real_losses_m3": losses,
                "real_losses_low_m3": low,
                "real_losses_high_m3": high,
            }
            volumes |= {"m3_per_day": per_day, "saved_m3": saved}
            found.append(
                {by: period, **{name: round(value, 1) for name, value in volumes.items()}}
                | {"days": days, "days_estimated": estimated}
                | {"days_unknown": self._days_in(period, of) - days}
                | {
                    "cost": price and round(losses * price, 2),
                    "saved_money": price and round(saved * price, 2),
                }
                | {"target_m3_per_day": target_lps and round(target_lps * M3_PER_LPS_DAY, 1)}
                | ({"dmas": max(columns[8])} if columns[6:] else {})
            )
        return found

    def _days_in(self, period: str, of: list[Figures]) -> int:
        """The days that a whole sum would hold: each DMA's, from its first night to the newest of any."""
        start, after = _bounds(period)
        after = min(after, date.fromisoformat(self.through or "").toordinal() + 1)
        firsts = (date.fromisoformat(own["first"]).toordinal() for own in of if own["months"])
        return sum(max(after - max(start, first), 0) for first in firsts)

    def _reasons(self, dma: Dma, own: Figures) -> list[tuple[str, float, Figures]]:
        found: list[tuple[str, float, Figures]] = []
        running = [burst for burst in own["bursts"] if burst["hours_to_repair"] is None]
        # Figures that an earlier release stored lack the key, until they are worked out anew.
        standing = [burst for burst in running if burst.get("standing")]
        recent_bursts = [burst for burst in running if not burst.get("standing")]
        for code, bursts in (("burst", recent_bursts), ("standing", standing)):
            if bursts:
                flow_lps = sum(burst["flow_lps"] for burst in bursts)
                oldest = {"flow_lps": flow_lps, "date": bursts[-1]["date"]}
                found.append((code, flow_lps * M3_PER_LPS_DAY, oldest))
        if (level := (seen := own["outlook"]).get("level_m3")) is None:
            return found
        risen = max(level - (seen["exit_level_m3"] or level), 0)
        recent = (date.fromisoformat(own["through"]) - timedelta(_RECENT_DAYS)).isoformat()
        for repair in own["repairs"][-1:]:
            if repair["state"] == "not_fallen" and repair["date"] > recent:
                found.append(("not_fallen", risen, {"date": repair["date"]}))
        price = self._site.costs.water_per_m3
        facts: Figures = {"date": seen["exit_date"] or own["through"]}
        if price and seen["search_cost"]:
            if risen and (seen["lost_since_m3"] or 0) * price >= seen["search_cost"]:
                found.append(("search_due", risen, facts | {"volume_m3": seen["lost_since_m3"]}))
        elif risen > _RISEN_SHARE * (level - risen):
            found.append(("has_risen", risen, facts | {"volume_m3": risen}))
        if dma.target and (over := level - dma.target * M3_PER_LPS_DAY) > 0:
            found.append(("over_target", over, facts | {"volume_m3": over}))
        return found


@cache
def _bounds(period: str) -> tuple[int, int]:
    """The ordinals of the first day of a year or month, and of the day after its last."""
    start = date.fromisoformat(f"{period}-01-01"[:10])
    after = (start + timedelta(days=366 if len(period) == 4 else 31)).replace(day=1)
    return start.toordinal(), after.toordinal()


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(median(known), 2) if known else None
