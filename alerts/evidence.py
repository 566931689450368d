"""An incident's evidence: facts, each a code with its numbers, and their English."""

from typing import Any

Fact = dict[str, Any]
Evidence = list[Fact] | str
"""Alerts stored in format 1 hold their text, and keep it."""

ENGLISH = {
    # Flow.
    "rise": "For the first {lasting} the inflow was {inflow_lps:.1f} L/s where {expected_lps:.1f} was expected.",
    "learning": "This rests on few days, as the DMA's pattern is still being learnt.",
    "pressure_lower": "The pressure was {change_m:.1f} m below the usual, so it is not the cause.",
    "pressure_higher": "That allows for a pressure {change_m:.1f} m above the usual.",
    "jump": "The inflow has jumped to {inflow_lps:.1f} L/s where {expected_lps:.1f} was expected."
    " A burst, flushing or a fire could be the cause.",
    "stayed": "The flow has stayed, so it goes on as a burst alert.",
    "neighbour_fell": "The inflow of {neighbour} fell by {flow_lps:.1f} L/s at the same time.",
    "corrected": "It was first taken for a burst.",
    "was_demand": "It has since risen and fallen with the use of the day, so it was demand and no leak.",
    "drop": "For {days} days the night flow has been {flow_lps:.1f} L/s below the {normal_lps:.1f} of the"
    " weeks before, and no repair is known. A meter may be failing, or a boundary may be open.",
    "returned": "The inflow is only back at the level from which it fell. If that fall was a repair, this"
    " is a new leak of the same size.",
    "valve_explains": "An open boundary valve explains it, and has an alert of its own.",
    "drop_settled": "The lower level is now taken as normal.",
    "climb": "Over {weeks} weeks the night flow climbed from {from_lps:.1f} to {to_lps:.1f} L/s.",
    "on_off": "The inflow is either nil or full, as when a pump fills a tank. It shows neither leakage nor"
    " bursts until the tank's level is logged and listed in the DMA's `tanks`.",
    # Supply.
    "dry": "The pressure is {pressure_m:.1f} m at a time when there is normally supply.",
    "no_inflow": "The inflow is nil at a time when there normally is some. The meter may also have failed.",
    "reverse": "The net inflow is {flow_lps:.1f} L/s: water is leaving the DMA.",
    "under": "The pressure is {pressure_m:.1f} m, under the limit of {limit_m:.1f} m.",
    "over": "The pressure is {pressure_m:.1f} m, over the limit of {limit_m:.1f} m.",
    # Instruments: the codes of `analytics.signals.verdict`.
    "stuck": "It is stuck at {value:.4g} {unit}.",
    "out_of_range": "It reads {value:.4g} {unit}, far out of its range.",
    "spikes": "It gives spikes, such as {value:.4g} {unit}.",
    "no_flow": "It has counted no flow for half a day while the DMA has pressure: the meter has stopped,"
    " or water comes in another way.",
    "no_pressure": "It reads {value:.1f} m while the DMA is supplied: the logger is off its tapping,"
    " or its street is shut off.",
    "astray": "It reads {value:.1f} m where it used to read {low:.1f} to {high:.1f} m, and the rest of"
    " the DMA has not changed.",
    # Devices, servers and files.
    "stopped": "It has stopped reporting.",
    "stopped_too": "So have {count} more: {devices}.",
    "never_reported": "It has never reported.",
    "many_stopped": "{count} of its {of} devices have stopped reporting.",
    "last_error": "The last error: {error}.",
    "mended": "{error}. It has been mended, but may have lost rows of: {tables}. A copy is kept as {path}.",
    "lost_readings": "{channel} has lost readings from {first} to {last}.",
    "overdue": "It has had no success for five minutes, so bursts may go untold.",
    "session_gone": "It no longer had this collector's session. What loggers sent while nightflow was not"
    " connected is lost, unless they send it again.",
    "clock_ahead": "By its last message, {detail}. Its readings fall at the wrong times, which spoils nights"
    " and hides bursts. Set its clock or its time zone, and exclude the readings since then.",
    "clock_behind": "It is at least {days:.1f} days behind. New readings are kept aside, and no burst can be"
    " found. Set the clock, or resolve this alert if it is right; then run `nightflow refused retry`.",
    "clock_leapt": "It shows a time {days:.0f} days after the last that nightflow saw. If that is wrong, set"
    " it, and exclude the readings that it has stamped. If it is right, resolve this alert: DMAs that have"
    " no readings of those days must be learnt anew.",
    "clock_doubt": "The clock of one of the DMA's devices is wrong, which alone can look like this.",
    "withdrawn": "It was withdrawn, as the readings behind it have been corrected.",
    "subject_gone": "It was closed, as the site file no longer has {name}.",
    "clocks_ahead": "{count} devices send times that lie in its future.",
    "set_aside": "{error}. It is kept whole as {path}, and a new file has taken its place.",
}


def fact(code: str, **numbers: Any) -> Fact:
    """A fact as it is stored. Its numbers are rounded, so that it reads back the same."""
    return {"code": code} | {
        name: round(float(value), 4) if isinstance(value, float) else value
        for name, value in numbers.items()
    }


def with_facts(evidence: Evidence, *facts: Fact) -> Evidence:
    """The evidence with more facts after it."""
    if isinstance(evidence, str):
        return f"{evidence} {in_english(list(facts))}"
    return [*evidence, *facts]


def in_english(evidence: Evidence) -> str:
    if isinstance(evidence, str):
        return evidence
    return " ".join(ENGLISH[f["code"]].format(**f, lasting=_lasting(f)) for f in evidence)


def _lasting(of: Fact) -> str:
    hours = of.get("hours", 0)
    return f"{hours * 60:.0f} minutes" if hours < 2 else f"{hours:.0f} hours"
