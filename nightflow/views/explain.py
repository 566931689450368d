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
            "The lowest 60-minute mean of inlets − outlets − tank filling, in the night window.",
            f"The hour from {(night.mnf_start or '')[11:16]}, on {', '.join(dma.meters)}.",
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
            "the minimum night flow under pressure, and night_use or connections in the site file",
        ),
        Explanation("N1", f"{night.n1:.2f}", _N1_SOURCES[night.n1_source], routine),
        Explanation(
            "Night-day factor",
            shown(night.night_day_factor_h, Scale("h", 1, 2), assumed["night_day_factor_h"]),
            "Σ (Pₕ / P₀)^N1 over the 24 hours; without the day's pressure, night_day_factor_h.",
            f"P₀ {pressure(night.night_pressure_m)}, mean {pressure(night.mean_pressure_m)}, N1 {night.n1:.2f}.",
            whole_day,
        ),
        Explanation(
            "Real losses",
            shown(night.real_losses_m3, units.volume, " a day"),
            "Night leakage × night-day factor.",
            f"{flow(night.night_leakage_lps)} × {number(night.night_day_factor_h, 2)} h."
            f" That is {number(night.losses_l_per_connection_day, 0)} L a connection"
            f" and {number(night.losses_m3_per_km_day)} m³ a km."
            f" Likely range {units.volume(night.real_losses_low_m3)} to {volume(night.real_losses_high_m3)},"
            " from the errors of the meters, the night use and N1.",
            f"a night leakage that is not negative, and {whole_day}",
        ),
        Explanation(
            "Recoverable",
            shown(night.recoverable_m3, units.volume, " a day"),
            "(Night leakage − background leakage) × night-day factor. Background in L/h ="
            " (20 × mains + 1.25 × connections + 33 × service pipe) × (P₀ / 50 m)^1.5 × condition_factor.",
            f"Background {flow(night.background_leakage_lps)}, from {size}.",
            "real losses, connections, mains_km, and a zone pressure or average_pressure",
        ),
        Explanation(
            "ILI",
            shown(night.ili, Scale(""), f" (band {night.ili_band})"),
            "Real losses / UARL. UARL in L/day = (18 × mains + 0.8 × connections + 25 × service pipe)"
            " × mean pressure in m.",
            f"{volume(night.real_losses_m3)} / {volume(night.uarl_m3)}, from {size}"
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
