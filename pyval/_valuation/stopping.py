"""Following the fitted stopping rule along paths."""

from collections.abc import Iterable

import numpy as np

from pyval._arrays import Array, Indices
from pyval._valuation.fit import Fit, by_regime
from pyval._valuation.paths import Visit
from pyval._valuation.schedule import Schedule


def stopping_nodes(fit: Fit, visits: Iterable[Visit], count: int) -> Indices:
    stopped, running = np.full(count, fit.schedule.last), np.arange(count)
    for visit in visits:
        if visit.node is not None and visit.node < fit.schedule.last:
            ends, _ = fit.stops(visit.node, visit.states[running], visit.hit[running])
            stopped[running[ends]] = visit.node
            running = running[~ends]
    return stopped


def cash_until(schedule: Schedule, visits: Iterable[Visit], stop_times: Array) -> Array:
    """Each path's payments in today's money, if it stops at the given time or is made to."""
    total, running = np.zeros(len(stop_times)), np.ones(len(stop_times), dtype=bool)
    rule = Fit(schedule, {})
    for visit in visits:
        if visit.node is None:
            continue
        event = schedule.events[visit.node]
        total += running * event.cash * visit.deflator
        if event.payout is not None:
            chosen = event.optional & (stop_times == visit.time)
            ends = running & (chosen | rule.must_stop(visit.node, visit.states))
            payout = by_regime(visit.hit[ends], visit.states[ends], event.payout)
            total[ends] += visit.deflator[ends] * payout
            running &= ~ends
    return total


def ending_probabilities(schedule: Schedule, stopped: Indices) -> tuple[tuple[float, float], ...]:
    """(time, probability) for each date on which the trade can end."""
    shares = np.bincount(stopped, minlength=schedule.last + 1) / len(stopped)
    pairs = zip(schedule.events, shares.tolist(), strict=True)
    return tuple((event.time, share) for event, share in pairs if event.payout is not None)
