"""Future demand, and when works are needed (Rojas). Flows are in L/s, and rates are yearly fractions."""

import numpy as np

from telemetry.readings import Floats

SCALE_ECONOMIES = {
    "intake": 0.15,
    "network": 0.3,
    "elevated tank": 0.4,
    "trunk main": 0.5,
    "plant or ground tank": 0.7,
}
"""The exponent a with which each kind of works costs more as its capacity grows."""


def demand_lps(consumption_lps: Floats, loss_share: Floats | float) -> Floats:
    """Demand = consumption / (1 − losses), where the losses are a share of the input."""
    return consumption_lps / (1 - loss_share)


def price_response(price_change: float, elasticity: float) -> float:
    """What a change of price multiplies the use by: (price′ / price)^elasticity."""
    return float((1 + price_change) ** elasticity)


def design_period_years(scale_economy: float, rate: float, shortfall_years: float = 0) -> float:
    """T = 2.6·(1 − a)^1.12 / i. After x years of shortfall, ((1 − a)/i)^0.7 + x^0.9/(x + T)^0.6 is added."""
    years: float = 2.6 * (1 - scale_economy) ** 1.12 / rate
    if shortfall_years:
        years += ((1 - scale_economy) / rate) ** 0.7 + shortfall_years**0.9 / (
            shortfall_years + years
        ) ** 0.6
    return years


def first_short(demands_lps: Floats, supply_lps: float) -> int | None:
    """The place of the first year whose demand is over the supply."""
    return next(iter(np.flatnonzero(demands_lps > supply_lps).tolist()), None)


def years_until_short(demands_lps: Floats, supply_lps: float) -> float:
    """The same with its fraction, on a straight line between the years. At most the last year's place."""
    if not (at := first_short(demands_lps, supply_lps)):
        return len(demands_lps) - 1 if at is None else 0
    return at - float((demands_lps[at] - supply_lps) / (demands_lps[at] - demands_lps[at - 1]))
