"""The hydraulics of a made-up DMA: the truth that tests compare our figures with."""

import zlib
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from telemetry.clock import DAY, END_OF_TIME, HOUR, MINUTE, to_datetime
from telemetry.readings import Floats, Times

# Demand above the night's for each hour, in percent. It is nil from 02:00 to 05:00.
_WEEKDAY = (22, 7, 0, 0, 0, 0, 55, 165, 185, 150, 130, 120,
            125, 135, 120, 105, 105, 115, 135, 160, 165, 140, 100, 55)  # fmt: skip
_WEEKEND = (35, 14, 0, 0, 0, 0, 15, 50, 115, 175, 195, 175,
            155, 150, 130, 110, 105, 115, 135, 150, 145, 120, 90, 60)  # fmt: skip
REFERENCE_PRESSURE_M = 45.0


class Burst(NamedTuple):
    start_ms: int
    flow_lps: float
    """At the reference pressure."""
    end_ms: int = END_OF_TIME


class Setting(NamedTuple):
    """The inlet valve is held at this pressure for a while."""

    start_ms: int
    end_ms: int
    inlet_m: float


class State(NamedTuple):
    """A zone's true flows and pressures at each of some times."""

    inflow_lps: Floats
    leakage_lps: Floats
    inlet_m: Floats
    zone_m: Floats
    critical_m: Floats


@dataclass
class Zone:
    """A simulated DMA, with daily demand, friction, and leakage that follows pressure.

    The same zone, seed and time always give the same state, so history and live data agree.
    """

    name: str
    timezone: tzinfo
    day_use_lps: float = 12.0
    night_use_lps: float = 1.0
    leakage_lps: float = 4.0
    """At the reference pressure."""
    n1: float = 1.1
    inlet_m: float = 50.0
    daily_swing: float = 0.0
    """How far the inlet pressure differs from day to day, as a share."""
    noise: float = 0.04
    seed: int = 0
    bursts: list[Burst] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)

    def state(self, times: Times) -> State:
        local = times + _utc_offsets(times, self.timezone)
        use = self._use_lps(times, local)
        inlet = self.inlet_m * (1 + self.daily_swing * self._wobble(local - 14 * HOUR, DAY, 1))
        for setting in self.settings:
            inlet[(times >= setting.start_ms) & (times < setting.end_ms)] = setting.inlet_m
        openings = np.full(len(times), self.leakage_lps)
        for burst in self.bursts:
            openings += burst.flow_lps * ((times >= burst.start_ms) & (times < burst.end_ms))
        # Friction costs 8 m at the usual peak flow.
        friction = 8 / (1.9 * self.day_use_lps + self.night_use_lps + self.leakage_lps) ** 2
        leakage = openings
        for _ in range(40):
            zone = np.maximum(inlet - friction * (use + leakage) ** 2, 0)
            leakage = (leakage + openings * (zone / REFERENCE_PRESSURE_M) ** self.n1) / 2
        return State(use + leakage, leakage, inlet, zone, inlet - 1.8 * (inlet - zone))

    def measured(self, truth: Floats, times: Times, channel: str) -> Floats:
        """What an instrument shows: up to 0.3% off."""
        return truth * (1 + 0.003 * self._wobble(times, 1, zlib.crc32(channel.encode())))

    def _use_lps(self, times: Times, local: Times) -> Floats:
        hour = local % DAY / HOUR
        weekday, weekend = (np.interp(hour, range(24), p, period=24) for p in (_WEEKDAY, _WEEKEND))
        pattern = np.where((local // DAY + 3) % 7 >= 5, weekend, weekday) / 100
        weather = 1 + self.noise * self._wobble(local - 3 * HOUR, DAY, 2)
        taps = 1 + 2 * self.noise * self._wobble(times, 5 * MINUTE, 3)
        use: Floats = (self.night_use_lps + self.day_use_lps * pattern * weather) * taps
        return use

    def _wobble(self, times: Times, period_ms: int, stream: int) -> Floats:
        """A number from −1 to 1 for each period, by the SplitMix64 hash."""
        key = zlib.crc32(f"{self.name} {self.seed} {stream}".encode())
        bits = (times // period_ms + (key << 24)).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits >> np.uint64(11)).astype(np.float64) / 2**52 - 1


def _utc_offsets(times: Times, timezone: tzinfo) -> Times:
    hours, inverse = np.unique(times // HOUR, return_inverse=True)
    offsets = [to_datetime(int(hour) * HOUR, timezone).utcoffset() for hour in hours]
    return np.array([int(o.total_seconds()) * 1000 if o else 0 for o in offsets])[inverse]
