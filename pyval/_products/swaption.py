"""The right to enter a fixed-for-floating swap. One curve; the floating leg is worth par."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyval._arrays import Array
from pyval._products.base import Event, Product, Quotes


class SwapOption(Product):
    """Period j runs from `bounds[j]` to `bounds[j + 1]`; a payer's nominals are positive."""

    signed = False

    def __init__(
        self,
        bounds: Array,
        accruals: Array,
        nominals: Array,
        rate: float,
        exercises: Sequence[float],
    ) -> None:
        self._bounds, self._nominals, self._owed = bounds, nominals, 1 + rate * accruals
        # Once the last period has started there is nothing left to enter.
        self._exercises = [time for time in exercises if 0 <= time <= bounds[-2]]
        self.scale = float(np.abs(nominals).max()) / 10
        self.fixings = [time for time in bounds.tolist() if time >= 0]

    def bond_holdings(self, time: float) -> tuple[Array, Array]:
        """The periods that start on or after `time`, as maturities and amounts of zero bonds."""
        first = np.searchsorted(self._bounds, time)
        nominals = self._nominals[first:]
        amounts = np.append(nominals, 0)
        amounts[1:] -= nominals * self._owed[first:]
        return self._bounds[first:], amounts

    def events(self, quotes: Quotes) -> Sequence[Event]:
        def payout(time: float, states: Array, hit: bool) -> Array:
            maturities, amounts = self.bond_holdings(time)
            return np.maximum(quotes.bonds(time, states, maturities) @ amounts, 0)

        return [Event(t, payout=partial(payout, t), optional=True) for t in self._exercises]

    def delivered(
        self, quotes: Quotes, time: float, states: Array, fixed: Array, stopped: Array
    ) -> tuple[Array, Array]:
        value, paid = np.zeros(len(states)), np.zeros(len(states))
        coming = int(np.searchsorted(self._bounds, time))
        if coming == len(self._bounds):
            return value, paid
        entered = np.searchsorted(self._bounds, stopped)
        for first in np.unique(np.maximum(entered, coming)):
            rows = np.maximum(entered, coming) == first
            maturities, amounts = self.bond_holdings(float(self._bounds[first]))
            value[rows] = quotes.bonds(time, states[rows], maturities) @ amounts
        if (running := entered < coming).any():
            start, end = self._bounds[coming - 1], self._bounds[coming : coming + 1]
            grown = quotes.discount(start) / quotes.bonds(start, fixed[running], end)[:, 0]
            coupon = self._nominals[coming - 1] * (grown - self._owed[coming - 1])
            coupon *= quotes.bonds(time, states[running], end)[:, 0]
            value[running] += coupon
            paid[running] = coupon * (time == end[0])
        return value, paid
