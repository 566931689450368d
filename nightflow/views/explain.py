"""Each figure of a night with its formula and inputs, or what would fill it."""

from typing import NamedTuple

from analytics.nights.record import Night
from nightflow.views.display import Scale, Units, number
from telemetry.site import Dma

_N1_SOURCES = {
    "configured": "Set in the site file.",
    "step_test": "From the latest accepted pressure step test.",
    "valve_steps": "From the jumps in inflow when a time-controlled valve switches.",
    "routine": "Fitted to the last 30 nights: Δ ln leakage / Δ ln pressure.",
    "default": "The default. Set n1, or run a pressure step test.",
}


class Explanation(NamedTuple):
    """One figure with its formula and inputs. `needs` says what it takes, if it has no value."""

    label: str
    value: str | None
    formula: str
    inputs: str
    needs: str = ""


def explanations(night: Night, dma: Dma, units: Units) -> list[Explanation]:
    flow, pressure, volume = units.flow.full, units.pressure.full, units.volume.full
    assumed = {
        key: " (assumed)" * (key in night.assumed) for key in ("night_use", "night_day_factor_h")
    }
    size = (
        f"{number(dma.mains_km)} km of mains, {number(dma.connections, 0)} connections,"
        f" {number(dma.service_pipe_km or 0)} km of service pipe"
    )
    whole_day = "readings for 80% of the day"
    routine = "Routine nights give no estimate: the night pressure has not varied enough."
    if night.n1_routine is not None:
        interval = f"{number(night.n1_routine_low, 2)} to {number(night.n1_routine_high, 2)}"
        routine = f"Routine nights give {night.n1_routine:.2f} (95% interval {interval})."

    def shown(value: float | None, scale: Scale, suffix: str = "") -> str | None:
        return None if value is None else scale.full(value) + suffix

    return [
        Explanation(
            "Minimum night flow",
            shown(night.mnf_lps, units.flow),
            f"The lowest {60 * (night.mnf_hours or 1):.0f}-minute mean of inlets − outlets − tank filling,"
            " in the night window.",
            f"From {(night.mnf_start or '')[11:16]}, on {', '.join(dma.meters)}.",
            "readings from every flow meter for half of the night window",
        ),
        Explanation(
            "Night pressure P₀",
            shown(night.night_pressure_m, units.pressure),
            "The mean of the zone's loggers in the hour of minimum flow.",
            f"{', '.join(dma.zone_pressure)}.",
            "a zone_pressure logger with readings in that hour",
        ),
        Explanation(
            "Night leakage L₀",
            shown(night.night_leakage_lps, units.flow),
            "Minimum night flow − legitimate night use.",
            f"{flow(night.mnf_lps)} − {flow(night.night_use_lps)}{assumed['night_use']}.",
            "a night flow that has settled under the usual pressure, and night_use or connections in the site file",
        ),
        Explanation("N1", f"{night.n1:.2f}", _N1_SOURCES[night.n1_source], routine),
        Explanation(
            "Night-day factor",
            shown(night.night_day_factor_h, Scale("h", 1, 2), assumed["night_day_factor_h"]),
            "Σ (Pₕ / P₀)^N1 over the 24 hours; without the day's pressure, night_day_factor_h.",
            f"P₀ {pressure(night.night_pressure_m)}, mean {pressure(night.mean_pressure_m)}, N1 {night.n1:.2f}.",
            whole_day,
        ),
        _real_losses(night, units, f"a night leakage that is not negative, and {whole_day}"),
        *_supply(night, units),
        Explanation(
            "Recoverable",
            shown(night.recoverable_m3, units.volume, " a day"),
            "(Night leakage − background leakage) × night-day factor. Background in L/h ="
            " (20 × mains + 1.25 × connections + 33 × service pipe) × (P₀ / 50 m)^1.5 × condition_factor."
            " It never takes the losses below the UARL.",
            f"Background {flow(night.background_leakage_lps)}, from {size}.",
            "real losses, connections, mains_km, and a zone pressure or average_pressure",
        ),
        Explanation(
            "ILI",
            shown(night.ili, Scale(""), f" (band {night.ili_band})")
            or _at_most(night.ili_high, Scale("")),
            "Real losses / UARL. UARL in L/day = (18 × mains + 0.8 × connections + 25 × service pipe)"
            " × mean pressure in m.",
            f"{volume(night.real_losses_m3 or night.real_losses_high_m3)}"
            f" / {volume(night.uarl_m3)}, from {size}"
            f" at {pressure(night.mean_pressure_m)}. Likely range {number(night.ili_low)} to {number(night.ili_high)}.",
            "real losses, connections, mains_km, and the day's pressure or average_pressure",
        ),
        Explanation(
            "Night flow index",
            shown(night.night_flow_index_pct, Scale("%")),
            "100 × minimum night flow / mean inflow. Over 20% calls for a search.",
            f"{flow(night.mnf_lps)} / {flow(night.mean_inflow_lps)}.",
            f"the minimum night flow, and {whole_day}",
        ),
    ]


def _real_losses(night: Night, units: Units, needs: str) -> Explanation:
    volume = units.volume
    if night.real_losses_m3 is None:
        bound = _at_most(night.real_losses_high_m3, volume, " a day")
        if bound:
            formula = "No hour leaks more than its inflow. The lowest hour is carried to the others by (P / P₀)^N1."
            return Explanation(
                "Real losses", bound, formula, "The notes say why the night gives no more."
            )
        return Explanation("Real losses", None, "Night leakage × night-day factor.", "", needs)
    inputs = (
        f"{units.flow.full(night.night_leakage_lps)} × {number(night.night_day_factor_h, 2)} h."
    )
    if carried := night.reason("carried"):
        inputs = f"The leakage of the night of {carried['date']}, at this day's pressures."
    elif change := night.reason("leakage_rose", "leakage_fell"):
        side = "lower" if change["code"] == "leakage_rose" else "higher"
        inputs += f" Before {change['at'][11:16]} the leakage counts {units.flow.full(change['change_lps'])} {side}."
    inputs += (
        f" That is {number(night.losses_l_per_connection_day, 0)} L a connection"
        f" and {number(night.losses_m3_per_km_day)} m³ a km."
        f" Likely range {volume(night.real_losses_low_m3)} to {volume.full(night.real_losses_high_m3)},"
        " from the errors of the meters, the night use and N1, and from how settled the flow was."
    )
    value = f"{volume.full(night.real_losses_m3)} a day"
    return Explanation("Real losses", value, "Night leakage × night-day factor.", inputs)


def _supply(night: Night, units: Units) -> list[Explanation]:
    """Nothing for a DMA that had supply all day, and is not on a rota."""
    found, volume = [], units.volume
    if night.supply_hours is not None and (night.supply_hours < 24 or night.cycle_supply_hours):
        formula = "The hours of this day with 2 m of pressure, or with no logger with inflow."
        inputs = f"The losses are {number(night.losses_l_per_connection_hour, 1)} L a connection for each."
        found.append(
            Explanation(
                "Supply",
                f"{night.supply_hours:.1f} h",
                formula,
                inputs * bool(night.losses_l_per_connection_hour),
            )
        )
    if night.cycle_supply_hours is not None:
        losses = night.cycle_losses_m3
        found.append(
            Explanation(
                "Losses over the supply cycle",
                _at_most(night.cycle_losses_high_m3, volume, " a day")
                if losses is None
                else f"{volume.full(losses)} a day",
                "The last leakage that was measured, carried by (P / P₀)^N1"
                " to whole turns of the rota, with none in dry hours.",
                f"{night.cycle_supply_hours:.1f} h of supply a day."
                f" Range {volume(night.cycle_losses_low_m3)} to {volume.full(night.cycle_losses_high_m3)}.",
                "readings for whole turns of the rota",
            )
        )
    return found


def _at_most(value: float | None, scale: Scale, suffix: str = "") -> str | None:
    return None if value is None else f"at most {scale.full(value)}{suffix}"
