"""Scores the burst detector on real inflow series, or with no file on a simulated town."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from benchmarks.bursts.findable import check_findable
from benchmarks.bursts.inflows import Inflow, read_inflows
from benchmarks.bursts.planting import Size
from benchmarks.bursts.report import SeriesReport, series_text, town_text
from benchmarks.bursts.scores import scores_by_series
from benchmarks.bursts.town import score_town
from benchmarks.bursts.transforms import TRANSFORMS
from benchmarks.bursts.trials import GROWING, SIZES, Plan, run_trials
from telemetry.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.series:
        try:
            reports = _reports(options)
        except InputError as error:
            parser.error(str(error))
        figures = {name: asdict(report) for name, report in reports.items()}
        text = "\n\n".join(series_text(name, report) for name, report in reports.items())
    else:
        town = score_town()
        figures = asdict(town)
        text = town_text(town)
    as_json = json.dumps(figures, indent=1)
    print(as_json if options.json else text)
    if options.save:
        options.save.write_text(as_json + "\n", encoding="utf-8")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bursts", description=__doc__)
    add = parser.add_argument
    add("series", nargs="*", metavar="FILE ZONE", help="a file with a column for each DMA")
    add("--transforms", nargs="+", choices=TRANSFORMS, metavar="NAME", help=", ".join(TRANSFORMS))
    add("--sizes", nargs="*", type=_size, metavar="PERCENT", help="default: 5 10 20 40 100")
    add("--seeds", nargs="+", type=int, help="default: 1 2 3")
    add("--dmas", nargs="+", metavar="NAME", help="default: all")
    add("--processes", type=int, default=1, help="each takes a DMA at a time; default: 1")
    add("--each-size", action="store_true", help="a replay for each size under every transform")
    add("--no-extras", action="store_true", help="no growing bursts, nor the stated smallest")
    add("--quick", action="store_true", help="one seed, mixed sizes also when untouched, no extras")
    add("--json", action="store_true", help="print JSON")
    add("--save", type=Path, metavar="FILE", help="also write the JSON to this file")
    return parser


def _size(percent: str) -> Size:
    if not float(percent) > 0:
        raise argparse.ArgumentTypeError("a size must be above zero")
    return Size(float(percent) / 100)


def _plan(options: argparse.Namespace) -> Plan:
    usual = Plan()
    transforms = options.transforms or usual.transforms
    each_size_under = usual.each_size_under
    if options.each_size:
        each_size_under = transforms
    elif options.quick:
        each_size_under = ()
    return Plan(
        transforms=transforms,
        seeds=options.seeds or (usual.seeds[:1] if options.quick else usual.seeds),
        sizes=SIZES if options.sizes is None else options.sizes,
        each_size_under=each_size_under,
        growing=GROWING if _has_extras(options) else (),
    )


def _has_extras(options: argparse.Namespace) -> bool:
    return not (options.quick or options.no_extras)


def _inflows(options: argparse.Namespace) -> list[Inflow]:
    if len(options.series) % 2:
        raise InputError("each file needs its time zone after it")
    paths = [Path(name) for name in options.series[::2]]
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("two files have the same name")
    inflows = []
    for path, timezone in zip(paths, options.series[1::2], strict=True):
        inflows += read_inflows(path, timezone)
    if not options.dmas:
        return inflows
    unknown = set(options.dmas) - {inflow.dma for inflow in inflows}
    if unknown:
        raise InputError(f"no file has a DMA called {', '.join(sorted(unknown))}")
    return [inflow for inflow in inflows if inflow.dma in options.dmas]


def _reports(options: argparse.Namespace) -> dict[str, SeriesReport]:
    inflows = _inflows(options)
    plan = _plan(options)
    trials = run_trials(inflows, plan, processes=options.processes)
    if not trials:
        raise InputError("the series are too short or too slow for these transforms")
    reports = {}
    for series, scores in scores_by_series(trials).items():
        own = [inflow for inflow in inflows if inflow.series == series]
        findable = None
        if _has_extras(options) and "untouched" in scores:
            findable = check_findable(own, plan.seeds, options.processes)
        noise_shares = {inflow.dma: inflow.noise_lps / inflow.mean_lps for inflow in own}
        reports[series] = SeriesReport(noise_shares, scores, findable)
    return reports


if __name__ == "__main__":
    main()
