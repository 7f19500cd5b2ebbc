"""The worst-of barrier reverse convertible, with issuer call and autocall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyval._arrays import Array, across
from pyval._products.base import Event, Product, Quotes


@dataclass(eq=False)
class Note(Product):
    """`coupons` maps a date to its amount; levels are fractions of `initial` prices."""

    scale: float  # the nominal
    initial: Array
    strike: float
    barrier: float
    maturity: float
    coupons: Mapping[float, float]
    observations: frozenset[float]
    callable: bool = False
    autocall: float | None = None
    hit: bool = False
    side = -1

    def levels(self, assets: int) -> Array:
        return np.log(self.initial)

    def events(self, quotes: Quotes) -> Sequence[Event]:
        if self.maturity < 0:
            return []
        dates = sorted({*self.coupons, *self.observations, self.maturity})
        return [self._event(quotes, time) for time in dates if time >= 0]

    def _event(self, quotes: Quotes, time: float) -> Event:
        discount = quotes.discount(time)
        early = time in self.coupons and time < max(self.coupons)
        observed = time in self.observations and not self.hit and self.barrier > 0
        ends = time == self.maturity or (early and (self.callable or self.autocall is not None))
        return Event(
            time,
            barrier=np.log(self.barrier * self.initial) if observed else None,
            cash=discount * self.coupons.get(time, 0.0),
            trigger=np.log(self.autocall * self.initial) if early and self.autocall else None,
            payout=partial(self._repayment, quotes, time, discount) if ends else None,
            optional=early and self.callable,
        )

    def _repayment(
        self, quotes: Quotes, time: float, discount: float, states: Array, hit: bool
    ) -> Array:
        if time < self.maturity or not hit:
            return np.full(len(states), discount * self.scale)
        worst = across(np.minimum, quotes.prices(states) / self.initial)
        return discount * self.scale * np.minimum(1, worst / self.strike)
