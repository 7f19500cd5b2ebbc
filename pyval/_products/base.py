"""The product interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyval._arrays import Array


class Quotes(Protocol):
    """What a product may ask of a model."""

    def prices(self, states: Array) -> Array: ...
    def discount(self, time: float) -> float: ...
    def bonds(self, time: float, states: Array, maturities: Array) -> Array: ...


@dataclass(frozen=True)
class Event:
    """What happens on one date, in this order. Amounts are in today's money.

    barrier: the regime becomes "hit" if any log price is at or below its entry here.
    cash: paid to the holder.
    trigger: the trade ends with `payout` if every log price is at or above its entry here.
    payout(states, hit): what ending pays. On the last date the trade ends.
    optional: whoever holds the right may end the trade.
    """

    time: float
    barrier: Array | None = None
    cash: float = 0.0
    trigger: Array | None = None
    payout: Callable[[Array, bool], Array] | None = None
    optional: bool = False


class Product(ABC):
    scale: float  # a typical size of the payments, for absolute tolerances
    side = 1  # +1: the holder chooses when to stop; -1: the issuer does
    signed = True  # False promises that no payment is negative, which narrows the bounds
    hit = False  # the regime today
    fixings: Sequence[float] = ()  # dates whose state `delivered` needs, and on which it pays

    @abstractmethod
    def events(self, quotes: Quotes) -> Sequence[Event]:
        """The events from today on, in order of time; none if the trade has expired."""

    def levels(self, assets: int) -> Array:
        """The log prices against which the payoff ranks its assets."""
        return np.zeros(assets)

    def delivered(
        self, quotes: Quotes, time: float, states: Array, fixed: Array, stopped: Array
    ) -> tuple[Array, Array] | None:
        """What a trade stopped at the times `stopped` has become, or None if it paid cash.

        Returns the value at `time`, and the part of it that is paid then. `fixed` holds the
        states on the last fixing date before `time`.
        """
        return None
