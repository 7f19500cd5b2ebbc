"""One trade along scenario paths: what is still outstanding, and what has been paid."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyval._arrays import Array
from pyval._valuation.fit import Fit
from pyval._valuation.paths import Visit


def follow(
    fit: Fit, visits: Iterable[Visit], times: Sequence[float], count: int
) -> tuple[Array, Array]:
    """The value outstanding and the cash received, in today's money: (times, count) each.

    A payment due at one of the `times` is still outstanding then. The visits must include the
    `times` and the product's fixings.
    """
    schedule, product = fit.schedule, fit.schedule.product
    outstanding, received = np.zeros((2, len(times), count))
    cash, stopped, alive = np.zeros(count), np.full(count, np.inf), np.arange(count)
    rows = {time: row for row, time in enumerate(times)}
    fixed, fixings = np.zeros((count, len(schedule.model.start))), set(product.fixings)
    for visit in visits:
        states, row, paid = visit.states, rows.get(visit.time), None
        if fixings and (row is not None or visit.time in fixings):
            ended = np.flatnonzero(stopped < visit.time)
            became = product.delivered(
                schedule.model, visit.time, states[ended], fixed[ended], stopped[ended]
            )
            if became is not None:
                paid = ended, visit.deflator[ended] * became[1]
                if row is not None:
                    outstanding[row, ended] = visit.deflator[ended] * became[0]
            fixed = states if visit.time in fixings else fixed
        if row is not None:
            received[row] = cash
            if len(alive):
                value = fit.value(visit.time, states[alive], visit.hit[alive])
                outstanding[row, alive] = visit.deflator[alive] * value
            if row == len(times) - 1:
                break
        if paid:
            cash[paid[0]] += paid[1]
        if visit.node is not None and len(alive):
            event = schedule.events[visit.node]
            if event.cash:
                cash[alive] += event.cash * visit.deflator[alive]
            if event.payout is not None:
                ends, payout = fit.stops(visit.node, states[alive], visit.hit[alive])
                if fixings:
                    stopped[alive[ends & (payout > 0)]] = visit.time
                else:
                    cash[alive[ends]] += visit.deflator[alive[ends]] * payout[ends]
                alive = alive[~ends]
        if not len(alive) and not fixings:
            received[np.searchsorted(times, visit.time, side="right") :] = cash
            break
    return outstanding, received
