"""The morning's list of DMAs, ranked by what they lose."""

from datetime import date, timedelta
from typing import NamedTuple

from alerts.alert import ACTIVE
from alerts.delivery.outbox import Outbox
from alerts.receivers.message import Message
from alerts.store import AlertStore
from analytics.nights.record import Night
from analytics.nights.store import NightStore
from analytics.nights.typical import Typical
from telemetry.clock import local_date, local_ms
from telemetry.language import day, speaking, tr
from telemetry.site import Site
from telemetry.site.notify import Notify
from telemetry.storage.database import Database

_MOST_LINES = 20


class _DmaNight(NamedTuple):
    """A DMA's latest night, and what is typical of its recent ones."""

    night: Night
    usual: Typical


def queue_digests(site: Site, state: Database, now: int) -> None:
    """Put today's digest in the outbox of each receiver whose time for it has come.

    Each gets one a day, however often this is called.
    """
    today = local_date(now, site.zone)
    outbox = Outbox(state)
    for receiver in site.notify:
        if receiver.digest is None or now < local_ms(today, receiver.digest, site.zone):
            continue
        has_it = {delivery.receiver for delivery in outbox.deliveries(f"digest-{today}")}
        if receiver.id not in has_it:
            with speaking(receiver.language or site.language):
                outbox.add(receiver.id, _digest(site, state, receiver, today), now)


def _digest(site: Site, state: Database, receiver: Notify, today: date) -> Message:
    names = [dma.id for dma in site.dmas if receiver.dmas is None or dma.id in receiver.dmas]
    active = AlertStore(state).search(statuses=ACTIVE)
    alerts = [alert for alert in active if alert.incident.dma in (None, *names)]
    if receiver.confirmed_only:
        alerts = [alert for alert in alerts if not alert.is_unconfirmed_burst]
    lines = [tr("{count} alerts are not resolved.", count=len(alerts))]
    lines += [f"- {alert.headline}" for alert in alerts[:_MOST_LINES]]
    lines.append("")
    ranked = _ranked(NightStore(state), names, today)
    for rank, dma_night in enumerate(ranked[:_MOST_LINES], 1):
        lines.append(f"{rank}. {_line(dma_night, today)}")
    nights = [dma_night.night for dma_night in ranked]
    if missing := sorted(set(names) - {night.dma for night in nights}):
        listed = ", ".join(missing[:_MOST_LINES])
        lines.append(tr("No figures for {count}: {names}", count=len(missing), names=listed))
    return {
        "id": f"digest-{today}",
        "kind": "digest",
        "status": "digest",
        "title": tr("Leakage on {date}", date=day(today)),
        "summary": "\n".join(lines),
        "url": site.web.address,
        "nights": [night.to_json() for night in nights],
    }


def _ranked(store: NightStore, names: list[str], today: date) -> list[_DmaNight]:
    """The DMAs that have a night flow of today or yesterday, with the largest loss first."""
    yesterday = (today - timedelta(days=1)).isoformat()
    found = []
    for name in names:
        night, usual = store.recent(name, today)
        if night and night.date >= yesterday and night.mnf_lps is not None:
            found.append(_DmaNight(night, usual))
    return sorted(found, key=_loss_m3, reverse=True)


def _loss_m3(dma_night: _DmaNight) -> float:
    """What to rank by: the whole daily loss, which the digest shows, and not its recoverable part."""
    return dma_night.usual._replace(recoverable_m3=None).stake_m3


def _line(dma_night: _DmaNight, today: date) -> str:
    night = dma_night.night
    flow = tr("night flow {flow:.1f} L/s", flow=night.mnf_lps)
    line = f"{night.dma}: {_losses(dma_night.usual)}, {flow}"
    if night.date != today.isoformat():
        line += tr(" (night of {date})", date=day(night.date))
    return line


def _losses(usual: Typical) -> str:
    if usual.real_losses_m3 is not None:
        return tr("{volume:,.0f} m3 lost a day", volume=usual.real_losses_m3)
    if usual.at_most_m3 is not None:
        return tr("at most {volume:,.0f} m3 lost a day", volume=usual.at_most_m3)
    return tr("losses unknown")
