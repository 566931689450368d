"""Goes through a DMA's new days, keeps its account of steps, and reads its alerts from that."""

import numpy as np

from alerts.detectors.burst import bursts, drops, earlier_alerts, sudden, valves
from alerts.detectors.burst.findings import Findings
from alerts.detectors.inputs import DetectorInput
from alerts.incident import Incident
from analytics.inflow.account import last_at_each_time
from analytics.inflow.bookkeeping import follow_day
from analytics.inflow.day import Day
from analytics.signals.robust import is_known


def detect(given: DetectorInput) -> list[Incident]:
    """The sudden flows, bursts, open boundary valves and drops that are new, revised or ended.

    The account is taken back to the midnight before the new readings, and worked forward from
    there. So a restart, late readings and a replay all come to the same alerts.
    """
    history = given.context.history
    flow = history.tables["flow"]
    first = max(history.row(given.since_ms), 0)
    rows = (first + np.flatnonzero(is_known(flow[first:]).any(axis=1))).tolist()
    # Today may have a flood before it has a whole slot.
    if first < len(flow) and len(flow) - 1 not in rows:
        rows.append(len(flow) - 1)

    findings = Findings(given)
    days = filter(None, map(given.context.day, rows))
    for count, day in enumerate(days):
        if count == 0:
            given.account.take_back(day.midnight_ms)
        _judge(findings, day)
    return [incident for incident in findings.by_id.values() if incident not in given.known]


def _judge(findings: Findings, day: Day) -> None:
    account = findings.given.account
    read = len(account.entries)
    earlier_alerts.enter_in_account(findings, day)
    valves.join_slow_transfers(findings, day)
    drops.end_explained(findings, day)

    floods = sudden.follow(findings, day)
    follow_day(account, day, list(floods.values()), drops.repair_periods(findings))
    for entry in last_at_each_time(account.entries[read:]):
        if entry.is_rise:
            bursts.read(findings, day, entry)
        else:
            drops.read(findings, day, entry)
    sudden.hand_over(findings, floods)
    bursts.count_gaps(findings, day)
