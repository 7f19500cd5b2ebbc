"""European and Bermudan options, and their payoffs."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyval._arrays import Array, Vectorised, across, finite
from pyval._products.base import Event, Product, Quotes

_INDICES: dict[str, Vectorised] = {
    "": lambda prices: prices[:, 0],
    "max-": partial(across, np.maximum),
    "min-": partial(across, np.minimum),
    "geometric-": lambda prices: np.exp(across(np.add, np.log(prices)) / prices.shape[1]),
}
PAYOFFS = tuple(index + kind for index in (*_INDICES, "basket-") for kind in ("put", "call"))


def named_payoff(name: str, strike: float, weights: Array) -> Vectorised:
    prefix, sign = (name[:-3], -1) if name.endswith("put") else (name[:-4], 1)
    index = _INDICES.get(prefix, lambda prices: prices @ weights)
    return lambda prices: np.maximum(sign * (index(prices) - strike), 0)


def users_payoff(function: Vectorised) -> Vectorised:
    return lambda prices: finite(function(prices), "the payoff function's result", (len(prices),))


class Option(Product):
    """The holder may take `payoff(prices)` on any of `dates`, and gets it on the last."""

    def __init__(
        self, payoff: Vectorised, dates: Sequence[float], scale: float, signed: bool
    ) -> None:
        self._payoff, self._dates, self.scale, self.signed = payoff, dates, scale, signed

    def events(self, quotes: Quotes) -> Sequence[Event]:
        def payout(discount: float, states: Array, hit: bool) -> Array:
            return discount * self._payoff(quotes.prices(states))

        return [
            Event(time, payout=partial(payout, quotes.discount(time)), optional=True)
            for time in self._dates
        ]
