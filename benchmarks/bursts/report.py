"""The figures as text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchmarks.bursts.findable import Findable
from benchmarks.bursts.scores import Delay, Detection, Score, Share
from benchmarks.bursts.town import TownScore


@dataclass(frozen=True)
class SeriesReport:
    """All figures of one file."""

    noise_shares: dict[str, float]
    """By DMA, the day-to-day noise over the mean inflow."""
    transforms: dict[str, Score]
    findable: Findable | None


def series_text(name: str, report: SeriesReport) -> str:
    """An overview with a row for each transform, and then each transform in full."""
    noise = ", ".join(f"{dma} {share:.1%}" for dma, share in report.noise_shares.items())
    lines = [f"# {name}", "", f"Day-to-day noise, of the mean inflow: {noise}", ""]
    lines += _overview(report.transforms)
    if report.findable:
        lines += [
            "",
            f"The stated smallest burst in 3 hours, found: {_share(report.findable.in_3_hours)}",
            f"The stated smallest burst in 2 days, found: {_share(report.findable.in_2_days)}",
        ]
    for transform, score in report.transforms.items():
        lines += ["", f"## {name}, {transform}", "", *_details(score)]
    return "\n".join(lines)


def town_text(score: TownScore) -> str:
    rows = [("leak", "found in 48 h", "after")]
    for size, leaks in score.by_size.items():
        rows.append((size, _share(leaks.found), _delay(leaks.found_after)))
    others = f"Other burst alerts, a DMA and year: {score.other_bursts:.1f}"
    return "\n".join([*_table(rows), others])


def _overview(scores: Mapping[str, Score]) -> list[str]:
    sizes = list(dict.fromkeys(size for score in scores.values() for size in score.by_size))
    sizes = [size for size in sizes if size.endswith("%")]
    rows = [
        ("", "alerts", "confirmed", *sizes, "floods in", "phantom", "booked of", "", ""),
        ("", "a year", "a year", *["found"] * len(sizes), "15 min", "days", "found", "20%+", "net"),
    ]
    for transform, score in scores.items():
        floods = score.floods_in_15_minutes
        rows.append(
            (
                transform,
                f"{score.unplanted.all_kinds:.1f}",
                f"{score.unplanted.confirmed_bursts:.1f}",
                *(_found_in_short(score.by_size.get(size)) for size in sizes),
                _percent(floods.value if floods else None),
                str(score.phantoms.longest_days),
                _percent(score.booked.of_found),
                _percent(score.booked.of_large),
                _percent(score.booked.net),
            )
        )
    return _table(rows)


def _details(score: Score) -> list[str]:
    unplanted = score.unplanted
    phantoms = score.phantoms
    booked = score.booked
    lines = [
        f"Alerts with nothing planted, a DMA and year: {unplanted.all_kinds:.1f}",
        f"  by kind: {_rates(unplanted.by_kind)}",
        f"  by DMA: {_rates(unplanted.by_dma)}",
        f"  bursts confirmed {unplanted.confirmed_bursts:.1f},"
        f" withdrawn {unplanted.withdrawn_bursts:.1f}",
        f"Longest phantom: {phantoms.longest_days} days ({phantoms.longest_in or 'none'})",
        f"  phantom days with nothing planted, a DMA and year: {phantoms.days_a_year:.1f}",
        f"  longest that an alert outlived its planted burst: {phantoms.longest_overrun_days:.0f} days",
        f"Booked of the bursts found: {_percent(booked.of_found)},"
        f" median {_percent(booked.median_of_found)}",
        f"  of all bursts of 20% or more: {_percent(booked.of_large)}",
        f"  by all alerts, net of the untouched series: {_percent(booked.net)}",
    ]
    if score.floods_in_15_minutes:
        lines.append(f"Doubled inflows told in 15 minutes: {_share(score.floods_in_15_minutes)}")
    rows = [("burst", "found in 48 h", "after", "confirmed", "after")]
    rows += [_row(size, detection) for size, detection in score.by_size.items()]
    rows += [_row(f"{band} × noise", detection) for band, detection in score.by_noise.items()]
    return lines + _table(rows)


def _row(label: str, detection: Detection) -> tuple[str, ...]:
    return (
        label,
        _share(detection.found),
        _delay(detection.found_after),
        _share(detection.confirmed),
        _delay(detection.confirmed_after),
    )


def _found_in_short(detection: Detection | None) -> str:
    if detection is None:
        return "-"
    if detection.found_after is None:
        return "0%"
    return f"{detection.found.value:.0%} {detection.found_after.median_h:.2g} h"


def _rates(rates: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {rate:.1f}" for name, rate in rates.items()) or "-"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def _share(share: Share | None) -> str:
    if share is None:
        return "-"
    return f"{share.value:.0%} of {share.total} ({share.low:.0%} to {share.high:.0%})"


def _delay(delay: Delay | None) -> str:
    if delay is None:
        return "-"
    return f"{delay.median_h:.3g} h ({delay.low_h:.3g} to {delay.high_h:.3g})"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
