"""Black-Scholes on any number of assets."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyval._arrays import Array
from pyval._boxes.normal import Normal, is_diagonal
from pyval._models.base import Model, Step, with_knots
from pyval._models.curves import Carry, VolCurve, ZeroCurve


class BlackScholes(Model):
    jumps = True

    def __init__(
        self,
        spots: Array,
        vols: Sequence[VolCurve],
        carries: Sequence[Carry],
        correlation: Array,
        curve: ZeroCurve,
    ) -> None:
        self.start, self.curve, self.assets = np.log(spots), curve, len(spots)
        self._vols, self._carries, self._correlation = vols, carries, correlation
        # Between knots the covariance keeps its shape, so one frame whitens a step and its parts.
        self._knots = [] if is_diagonal(correlation) else [t for vol in vols for t in vol.knots]

    def times(self, dates: Sequence[float], refinement: int) -> Sequence[float]:
        return with_knots(dates, self._knots)

    def step(self, start: float, end: float) -> Step:
        times = [t for t in with_knots([start, end], self._knots) if t >= start]
        sd = np.sqrt([[vol.variance(a, b) for vol in self._vols] for a, b in pairwise(times)])
        cov = self._correlation * (sd.T @ sd)
        forward = [carry.log_forward(self.curve, start, end) for carry in self._carries]
        drift = forward - cov.diagonal() / 2
        return Step(lambda states: Normal(states + drift, cov))
