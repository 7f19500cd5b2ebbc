"""The model interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyval._arrays import Array, Vectorised
from pyval._boxes.normal import Normal
from pyval._errors import InputError
from pyval._models.curves import ZeroCurve


def _same(points: Array) -> Array:
    return points


@dataclass(frozen=True)
class Step:
    """A move of the state: a Gaussian draw, then a map from the draw to the next state.

    Functions are fitted on the draw, so their expectations stay closed however the map bends it.
    `discount` is the step's discount factor over the one that today's curve implies.
    """

    law: Callable[[Array], Normal]
    land: Vectorised = _same
    discount: Vectorised | None = None


class Model(ABC):
    """How a state moves. Unless a model says otherwise, the state begins with log prices."""

    start: Array
    curve: ZeroCurve
    assets: int
    jumps = False  # one exact step joins any two times, and its draw is the state
    discretised = False  # prices depend on the length of the steps

    def shocks(self, moves: Array) -> Array:
        """A step's standard normals, from those of its assets and then of its other drivers."""
        return moves

    @abstractmethod
    def step(self, start: float, end: float) -> Step: ...

    def times(self, dates: Sequence[float], refinement: int) -> Sequence[float]:
        """The times to step through, given increasing `dates` from zero."""
        return dates

    def prices(self, states: Array) -> Array:
        return np.exp(states[:, : self.assets])

    def states(self, time: float, quotes: Array) -> Array:
        """States from what users quote: prices, followed by any further coordinates."""
        self._check_columns(quotes, f"{self.assets} prices")
        if (quotes[:, : self.assets] <= 0).any():
            raise InputError("spots must be positive")
        return np.hstack([np.log(quotes[:, : self.assets]), quotes[:, self.assets :]])

    def quotes(self, states: Array) -> Array:
        return np.hstack([self.prices(states), states[:, self.assets :]])

    def discount(self, time: float) -> float:
        return math.exp(-self.curve.growth(0.0, time))

    def bonds(self, time: float, states: Array, maturities: Array) -> Array:
        """Zero bonds at `time` in today's money: (n, maturities)."""
        return np.tile(self.curve.discount(maturities), (len(states), 1))

    def _check_columns(self, quotes: Array, meaning: str) -> None:
        if quotes.shape[1] != len(self.start):
            raise InputError(
                f"spots must have shape (n, {len(self.start)}), for {meaning}, not {quotes.shape}"
            )


def with_knots(dates: Sequence[float], knots: Sequence[float]) -> list[float]:
    return sorted({*dates, *(knot for knot in knots if 0 < knot < dates[-1])})


def subdivided(dates: Sequence[float], longest: float, refinement: int) -> list[float]:
    """Even steps between the dates. Each refinement halves every step."""
    times = [0.0]
    for start, end in pairwise(dates):
        count = max(1, math.ceil((end - start) / longest - 1e-6)) << refinement
        times += np.linspace(start, end, count + 1)[1:].tolist()
    return times
