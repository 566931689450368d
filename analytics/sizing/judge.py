"""Has EPANET say how far a design is from each of its limits."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from analytics.sizing.problem import Design, Loading, Problem
from telemetry.epanet_project import Link, Node, Option, Project, Time, opened
from telemetry.readings import Floats

# A velocity that is a tenth over its limit weighs as much as a metre of missing pressure.
_METRES_PER_LIMIT = 10.0
# Kept in hand, so that a design also passes with another solver's rounding.
_RESERVE_M = 3e-4
_UNSOLVED_M = -1e4
_MOST_PERIODS = 1000


class LoadedModel:
    """The model under one loading, with that loading's limits."""

    def __init__(self, problem: Problem, loading: Loading, project: Project, peak_s: int) -> None:
        self.loading, self.project = loading, project
        project.drop_pressure_dependence()
        project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + peak_s)
        factor = project.option(Option.DEMAND_FACTOR) * max(loading.factor, 1e-9)
        project.set_option(Option.DEMAND_FACTOR, factor)
        for node, flow_lps in loading.draws_lps.items():
            project.add_demand(project.nodes.index(node), flow_lps)
        names = project.nodes[: project.junctions]
        self.minima_m = np.array(
            [problem.node_minima_m.get(n, problem.min_pressure_m) for n in names]
        )
        if loading.min_pressure_m is not None:
            self.minima_m[:] = loading.min_pressure_m
        self.maxima_m = np.array(
            [problem.node_maxima_m.get(n, problem.max_pressure_m) for n in names]
        )
        self.max_velocity = loading.max_velocity or problem.max_velocity
        self.heights_m = project.values(Node.ELEVATION)[: len(names)] * project.metres
        self._capped = np.flatnonzero(np.isfinite(self.maxima_m))
        self._heads = project.reader(Node.HEAD, range(len(names)))
        self._velocities = project.reader(Link.VELOCITY, places_of(problem.pipes, project.links))

    def pressures_m(self) -> Floats:
        return self._heads() * self.project.metres - self.heights_m

    def velocities(self) -> Floats:
        return self._velocities() * self.project.metres

    def margins(self, afresh: bool) -> Floats:
        """Solve, and give each limit's margin in m. A negative one is missed."""
        is_solved = self.project.solve(afresh) or self.project.solve(afresh=True)
        pressures = self.pressures_m()
        parts = [pressures - self.minima_m]
        if len(self._capped):
            parts.append((self.maxima_m - pressures)[self._capped])
        if self.max_velocity < np.inf:
            parts.append(_METRES_PER_LIMIT * (1 - self.velocities() / self.max_velocity))
        margins = np.concatenate(parts)
        return np.fmax(margins, _UNSOLVED_M) if is_solved else np.full(len(margins), _UNSOLVED_M)


class Judge:
    """Prices and solves designs, and remembers the cheapest that has met every limit."""

    def __init__(self, problem: Problem, models: list[LoadedModel]) -> None:
        self.problem, self.models, self.project = problem, models, models[0].project
        self.links = places_of(problem.pipes, self.project.links)
        self.lengths_m = self.project.values(Link.LENGTH)[self.links] * self.project.metres
        self.prices = np.outer(self.lengths_m, problem.catalogue.cost_per_m)
        """By pipe and size."""
        has_none = not problem.catalogue.diameters_mm[0]
        self.smallest = np.array(
            [has_none and p not in problem.optional for p in problem.pipes], np.intp
        )
        self.largest = np.full(len(self.links), len(problem.catalogue.diameters_mm) - 1)
        self.best: Design | None = None
        self.best_cost, self.solved = np.inf, 0
        self._diameters = (problem.catalogue.diameters_mm / self.project.mm).tolist()
        self._current = np.full(len(self.links), -1)
        self._rows = np.arange(len(self.links))

    def cost(self, design: Design) -> float:
        return float(self.prices[self._rows, design].sum())

    def margins(self, design: Design) -> Floats:
        for pipe in (design != self._current).nonzero()[0].tolist():
            self._resize(pipe, design[pipe])
        margins = self._solve(afresh=not self.solved)
        if margins.min() >= 0 and (cost := self.cost(design)) < self.best_cost:
            # Pumps and valves may settle otherwise from a cold start, which is what a user gets.
            if (margins := self._solve(afresh=True)).min() >= 0:
                self.best, self.best_cost = design.copy(), cost
        return margins

    def _solve(self, afresh: bool) -> Floats:
        self.solved += 1
        return np.concatenate([model.margins(afresh) for model in self.models]) - _RESERVE_M

    def _resize(self, pipe: int, size: int) -> None:
        link, diameter, before = self.links[pipe], self._diameters[size], self._current[pipe]
        for model in self.models:
            if diameter:
                model.project.set_link(link, Link.DIAMETER, diameter)
            if before < 0 or not (diameter and self._diameters[before]):
                model.project.set_link(link, Link.INITIAL_STATUS, bool(diameter))
                model.project.set_link(link, Link.STATUS, bool(diameter))
        self._current[pipe] = size


def shortfall(margins: Floats) -> float:
    return -float(np.minimum(margins, 0).sum())


def places_of(wanted: list[str], names: list[str]) -> list[int]:
    places = {name: at for at, name in enumerate(names)}
    return [places[name] for name in wanted]


@contextmanager
def loaded(problem: Problem, peak_s: int) -> Iterator[list[LoadedModel]]:
    with ExitStack() as stack:
        yield [
            LoadedModel(problem, loading, stack.enter_context(opened(problem.inp)), peak_s)
            for loading in problem.loadings
        ]


def peak_time_s(project: Project) -> int:
    """When, from its start, a model that runs over time has its highest demand."""
    start, step = project.time(Time.PATTERN_START), project.time(Time.PATTERN_STEP)
    times, totals = range(0, project.time(Time.DURATION) + 1, step)[:_MOST_PERIODS], []
    demands = project.reader(Node.DEMAND, range(project.junctions))
    project.drop_pressure_dependence()
    for seconds in times:
        project.set_time(Time.PATTERN_START, start + seconds)
        project.solve(afresh=True)
        totals.append(round(float(np.maximum(demands(), 0).sum()), 9))
    project.set_time(Time.PATTERN_START, start)
    return times[int(np.argmax(totals))]
