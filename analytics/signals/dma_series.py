"""A DMA's readings, turned into its net inflow and its pressures."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from analytics.signals.meter_faults import doubtful_flows, faulty_pressures, unusable_flows
from analytics.signals.step_function import UNKNOWN, StepFunction, held, weighted_sum
from analytics.signals.totals import flow_from_totals, tank_filling
from telemetry.readings import Series, Span, overall
from telemetry.site import Dma, Site


class DmaSeries:
    """A DMA's net inflow and pressures as functions of time, with faulty readings left out."""

    def __init__(
        self, site: Site, dma: Dma, series: Mapping[str, Series], *, strict: bool = False
    ) -> None:
        """With `strict`, doubtful readings are left out too, as burst detection needs."""
        self.site = site
        self.dma = dma
        self.series = series
        self._strict = strict
        self._steps: dict[str, StepFunction] = {}

    @cached_property
    def inflow(self) -> StepFunction:
        """Net inflow in L/s = inlets − outlets − filling of tanks; unknown while any of them is."""
        signs = [1.0 if name in self.dma.inlets else -1.0 for name in self.dma.meters]
        return weighted_sum([self.steps(name) for name in self.dma.meters], signs)

    @cached_property
    def zone_pressure(self) -> StepFunction:
        """The average zone pressure in m, while all its loggers report."""
        if not self.dma.zone_pressure:
            return UNKNOWN
        loggers = [self.steps(name) for name in self.dma.zone_pressure]
        total = sum(self.pressure_weights)
        return weighted_sum(loggers, [weight / total for weight in self.pressure_weights])

    @property
    def pressure_weights(self) -> list[float]:
        return self.dma.zone_pressure_weights or [1.0] * len(self.dma.zone_pressure)

    @property
    def metered(self) -> Span | None:
        """The period from the first to the last reading of any flow meter."""
        times = (self.series[name].times for name in self.dma.meters)
        return overall(Span(int(t[0]), int(t[-1])) for t in times if len(t))

    @property
    def newest_ms(self) -> int | None:
        return max((int(s.times[-1]) for s in self.series.values() if len(s.times)), default=None)

    def steps(self, name: str) -> StepFunction:
        """One channel as a step function: a pressure in m, or a flow in L/s.

        Totals and tank levels are turned into flows.
        """
        if name not in self._steps:
            self._steps[name] = self._make_steps(name)
        return self._steps[name]

    def _make_steps(self, name: str) -> StepFunction:
        channel, series = self.site.channels[name], self.series[name]
        for tank in self.dma.tanks:
            if tank.level == name:
                return tank_filling(series, tank.area_m2, channel.max_gap)
        if channel.measure.quantity == "volume":
            return flow_from_totals(series, channel)
        if channel.measure.quantity == "flow":
            faulty = doubtful_flows(series) if self._strict else unusable_flows(series)
        else:
            faulty = faulty_pressures(series, doubtful_too=self._strict)
        return held(
            Series(series.times, np.where(faulty, np.nan, series.values)),
            stamped_at_end=channel.stamp == "end",
            max_gap_ms=channel.max_gap,
        )

    def known_at(self, time_ms: int) -> int:
        """When the last reading came that the inflow up to this time rests on."""
        stamps = []
        for name in self.dma.meters:
            times = self.series[name].times
            after = int(times.searchsorted(time_ms))
            channel = self.site.channels[name]
            ahead = channel.stamp == "end" or channel.measure.quantity != "flow"
            stamps += times[after : after + 1].tolist() if ahead else times[:after][-1:].tolist()
        return max(stamps, default=time_ms)
