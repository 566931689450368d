"""Analyses what has been imported. A long history of many DMAs is shared between two processes."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from alerts.detectors.burst.valves import neighbours_of
from nightflow.operations.engine import Engine
from telemetry.clock import DAY
from telemetry.errors import NightflowError, StoreError
from telemetry.readings import Span, overall
from telemetry.site import Dma, Site
from telemetry.storage.site_storage import Storage

# About a second of work. More processes would each take another 100 MB.
_LEAST_DAYS_TO_SHARE = 700


@dataclass
class _Share:
    """The DMAs of one process, and their days of readings to analyse."""

    days: float = 0
    dmas: list[Dma] = field(default_factory=list)


def analyse(site: Site, now: int, changes: Mapping[str, Span]) -> int:
    """Returns the count of nights. No database may be open, as a connection must not be forked."""
    gc.freeze()
    first, second = _shares(site, changes)
    has_two_cores = sys.platform == "linux" and len(os.sched_getaffinity(0)) >= 2
    if not has_two_cores or min(first.days, second.days) < _LEAST_DAYS_TO_SHARE:
        return _advance(site, now, changes, site.dmas)
    context = multiprocessing.get_context("fork")
    answers, answer = context.Pipe(duplex=False)
    arguments = (answer, site, now, changes, second.dmas)
    context.Process(target=_advance_and_answer, args=arguments, daemon=True).start()
    answer.close()
    nights = _advance(site, now, changes, first.dmas)
    try:
        theirs = answers.recv()
    except EOFError:
        theirs = "a process of the analysis has died"
    if isinstance(theirs, str):
        raise StoreError(
            f"{theirs}. The readings are stored; the daemon analyses them, and so does importing the file again"
        )
    return nights + int(theirs)


def _advance(site: Site, now: int, changes: Mapping[str, Span], dmas: Sequence[Dma]) -> int:
    own = {name: changes[name] for dma in dmas for name in dma.channels if name in changes}
    with Storage(site) as storage:
        return Engine(site, storage.source(site), storage.state).advance(now, own, dmas)


def _advance_and_answer(
    answer: Connection, site: Site, now: int, changes: Mapping[str, Span], dmas: Sequence[Dma]
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # its parent ends it
    try:
        answer.send(_advance(site, now, changes, dmas))
    except (NightflowError, MemoryError) as error:
        answer.send(str(error) or "there is not enough memory")


def _shares(site: Site, changes: Mapping[str, Span]) -> list[_Share]:
    """Two shares of about equal work, the smaller first."""
    shares = [_Share(), _Share()]
    for group in sorted(_groups(site), key=len, reverse=True):
        spans = (overall(changes.get(name) for name in dma.channels) for dma in group)
        smaller = shares[0]
        smaller.days += sum((span.last_ms - span.first_ms) / DAY for span in spans if span)
        smaller.dmas += group
        shares.sort(key=lambda share: share.days)
    return shares


def _groups(site: Site) -> list[list[Dma]]:
    """The DMAs that must be analysed together, as they are neighbours or share a channel."""
    group_of = {dma.id: [dma] for dma in site.dmas}
    readers = {name: dma.id for dma in site.dmas for name in dma.channels}
    for dma in site.dmas:
        group = group_of[dma.id]
        for other in (*neighbours_of(site, dma), *(readers[name] for name in dma.channels)):
            joining = group_of[other]
            if joining is not group:
                group += joining
                group_of |= {each.id: group for each in joining}
    return list({id(group): group for group in group_of.values()}.values())
