"""The morning's list of DMAs, ranked by what they lose."""

from datetime import date, timedelta

from alerts.alert import ACTIVE
from alerts.delivery.outbox import Outbox
from alerts.receivers.message import Message
from alerts.store import AlertStore
from analytics.nights.store import NightStore
from analytics.nights.typical import Typical
from telemetry.clock import local_date, local_ms
from telemetry.database import Database
from telemetry.site import Site
from telemetry.site.notify import Notify

_LINES = 20


def queue_digests(site: Site, state: Database, now: int) -> None:
    """Put today's digest in the outbox of each receiver whose time for it has come.

    Each gets one a day, however often this is called.
    """
    today, outbox = local_date(now, site.zone), Outbox(state)
    for receiver in site.notify:
        if receiver.digest is not None and now >= local_ms(today, receiver.digest, site.zone):
            if all(d.receiver != receiver.id for d in outbox.deliveries(f"digest-{today}")):
                outbox.add(receiver.id, _digest(site, state, receiver, today), now)


def _digest(site: Site, state: Database, receiver: Notify, today: date) -> Message:
    names = [dma.id for dma in site.dmas if receiver.dmas is None or dma.id in receiver.dmas]
    night_store = NightStore(state)
    yesterday = (today - timedelta(days=1)).isoformat()
    ranked = [
        (night, usual)
        for night, usual in (night_store.recent(name, today) for name in names)
        if night and night.date >= yesterday and night.mnf_lps is not None
    ]
    ranked.sort(key=lambda row: row[1]._replace(recoverable_m3=None).stake_m3, reverse=True)
    nights = [night for night, _ in ranked]
    active = AlertStore(state).search(statuses=ACTIVE)
    alerts = [alert for alert in active if alert.incident.dma in (None, *names)]
    lines = [
        f"{len(alerts)} alerts are not resolved.",
        *(f"- {a.headline}" for a in alerts[:_LINES]),
        "",
    ]
    for rank, (night, usual) in enumerate(ranked[:_LINES], 1):
        losses = _losses(usual)
        dated = "" if night.date == today.isoformat() else f" (night of {night.date})"
        lines.append(f"{rank}. {night.dma}: {losses}, night flow {night.mnf_lps:.1f} L/s{dated}")
    if missing := sorted(set(names) - {night.dma for night in nights}):
        lines.append(f"No figures for {len(missing)}: {', '.join(missing[:_LINES])}")
    return {
        "id": f"digest-{today}",
        "kind": "digest",
        "status": "digest",
        "title": f"Leakage on {today}",
        "summary": "\n".join(lines),
        "url": site.web.address,
        "nights": [night.to_json() for night in nights],
    }


def _losses(usual: Typical) -> str:
    if usual.real_losses_m3 is not None:
        return f"{usual.real_losses_m3:,.0f} m3 lost a day"
    if usual.at_most_m3 is not None:
        return f"at most {usual.at_most_m3:,.0f} m3 lost a day"
    return "losses unknown"
