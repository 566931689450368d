"""Open alerts that have no step in the account, as after an upgrade or when late readings undo one.

They are entered in it, so that they go on under their ids for as long as the nights bear them out.
"""

from datetime import timedelta

import numpy as np

from alerts.detectors.burst.findings import RISE_KINDS, Findings
from alerts.incident import Incident
from analytics.inflow.account import Step
from analytics.inflow.day import Day
from analytics.signals.robust import is_known, median
from telemetry.clock import local_date

_NIGHTS_BEFORE = 28
_NIGHTS_AFTER = 7
_LEAST_NIGHTS = 3


def enter_in_account(findings: Findings, day: Day) -> None:
    """Give a step to each alert that was running at the day's midnight and has none."""
    account = findings.given.account
    running = findings.running(*RISE_KINDS, "flow_drop")
    lacking = [
        incident
        for incident in running
        if incident.proved_ms < day.midnight_ms and incident.onset_ms not in account
    ]
    for incident in lacking:
        if incident.flow_lps and all(findings.of_step(step) != incident for step in account.steps):
            account.enter(_step_of(findings, day, incident, incident.flow_lps))


def _step_of(findings: Findings, day: Day, incident: Incident, size_lps: float) -> Step:
    """The level before it comes from the stored nights, as the alert's own may be what misled it."""
    flow_lps = -size_lps if incident.kind == "flow_drop" else size_lps
    zone = findings.given.context.site.zone
    onset_day = local_date(incident.onset_ms, zone)
    nights = findings.given.nights(
        onset_day - timedelta(days=_NIGHTS_BEFORE), local_date(day.midnight_ms - 1, zone)
    )
    flows = np.array([night.mnf_lps for night in nights], float)
    dates = np.array([night.date for night in nights], str)
    before = flows[is_known(flows) & (dates < onset_day.isoformat())]
    after = flows[is_known(flows) & (dates > onset_day.isoformat())]

    before_lps = day.usual_level - flow_lps if incident.normal_lps is None else incident.normal_lps
    has_shown = True
    if min(len(before), len(after)) >= _LEAST_NIGHTS:
        last_levels = day.nights[:-1][is_known(day.nights[:-1])][-_LEAST_NIGHTS:]
        before_lps = median(last_levels) - (median(after[-_LEAST_NIGHTS:]) - median(before))
        shown_lps = median(after[:_NIGHTS_AFTER]) - median(before)
        has_shown = flow_lps < 0 or shown_lps > day.tuning.withdrawing_part * flow_lps
    return Step(
        onset_ms=incident.onset_ms,
        found_ms=incident.proved_ms,
        entered_ms=day.midnight_ms,
        flow_lps=flow_lps,
        new_lps=size_lps,
        before_lps=before_lps,
        mean_lps=day.pattern.mean,
        verdict=("confirmed" if incident.is_confirmed else "possible") if has_shown else "passed",
    )
