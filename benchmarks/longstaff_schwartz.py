"""The NumPy peer: Longstaff-Schwartz (2001) with the upper bound of Andersen and Broadie (2004).

It prices a max-call on independent, identical assets, on every core. Its basis is in the sorted
prices, its paths are antithetic, and it nests only where exercise pays something.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from pyval._arrays import Array

SPOT = STRIKE = 100.0
RATE, YIELD, VOL, MATURITY, DATES = 0.05, 0.10, 0.2, 3.0, 9
_STEP = MATURITY / DATES
_CHUNK = 8192


def _basis(prices: Array) -> Array:
    """`prices` has a row for each asset, and the basis a row for each function."""
    ranked = np.sort(prices.T.copy(), axis=1).T[::-1][:6] / STRIKE
    a, b, c = ranked[:3]
    aa, ab, bb = a * a, a * b, b * b
    products = [aa, ab, bb, a * c, b * c, c * c, aa * a, aa * b, ab * b, bb * b, ab * c, aa * aa]
    return np.vstack([np.ones_like(a), *ranked, *products])


def _advance(prices: Array, rng: np.random.Generator) -> Array:
    shocks = rng.standard_normal((len(prices), (prices.shape[1] + 1) // 2))
    shocks = np.hstack([shocks, -shocks])[:, : prices.shape[1]]
    return np.asarray(
        prices * np.exp((RATE - YIELD - VOL**2 / 2) * _STEP + VOL * _STEP**0.5 * shocks)
    )


def _payoff(prices: Array, date: int) -> Array:
    return np.asarray(np.exp(-RATE * _STEP * date) * np.maximum(prices.max(axis=0) - STRIKE, 0))


@dataclass
class Peer:
    assets: int
    weights: dict[int, Array] = field(default_factory=dict)

    def _today(self, count: int) -> Array:
        return np.full((self.assets, count), SPOT)

    def train(self, count: int, rng: np.random.Generator) -> None:
        paths = [self._today(count)]
        for _ in range(DATES):
            paths.append(_advance(paths[-1], rng))
        cash = _payoff(paths[-1], DATES)
        for date in range(DATES - 1, 0, -1):
            payoff = _payoff(paths[date], date)
            basis = _basis(paths[date][:, (rows := np.flatnonzero(payoff))])
            solution = np.linalg.lstsq(basis @ basis.T, basis @ cash[rows], rcond=1e-14)
            self.weights[date] = np.asarray(solution[0])
            stops = rows[payoff[rows] > self.weights[date] @ basis]
            cash[stops] = payoff[stops]

    def _stops(self, prices: Array, payoff: Array, date: int) -> Array:
        stops = np.full(len(payoff), date == DATES)
        if date < DATES:
            rows = np.flatnonzero(payoff)
            stops[rows] = payoff[rows] > self.weights[date] @ _basis(prices[:, rows])
        return stops

    def _follow(self, prices: Array, start: int, rng: np.random.Generator) -> Array:
        """What the rule pays on paths that go on from a date."""
        cash, alive = np.zeros(prices.shape[1]), np.ones(prices.shape[1], dtype=bool)
        for date in range(start + 1, DATES + 1):
            prices = _advance(prices, rng)
            payoff = _payoff(prices, date) * alive
            stops = alive & self._stops(prices, payoff, date)
            cash[stops], alive[stops] = payoff[stops], False
        return cash

    def _gaps(self, count: int, inner: int, rng: np.random.Generator) -> Array:
        """The most that hindsight gains over the rule's martingale, on each outer path."""
        prices, gap, taken = self._today(count), np.zeros(count), np.zeros(count)
        for date in range(1, DATES):
            prices = _advance(prices, rng)
            payoff, going_on = _payoff(prices, date), np.zeros(count)
            rows = np.flatnonzero(payoff)
            starts = np.tile(np.repeat(prices[:, rows], inner // 2, axis=1), 2)
            going_on[rows] = (
                self._follow(starts, date, rng).reshape(2, -1, inner // 2).mean(axis=(0, 2))
            )
            stops = self._stops(prices, payoff, date)
            gap = np.where(
                payoff > 0, np.maximum(gap, np.where(stops, 0, payoff - going_on) - taken), gap
            )
            taken += stops * (payoff - going_on)
        return np.maximum(gap, -taken)

    def interval(self, paths: int, outer: int, inner: int, seed: int = 0) -> tuple[float, float]:
        """The 95% interval, from the lower bound's low end to the upper bound's high end."""
        rng, group = np.random.Generator(np.random.SFC64(seed)), max(2, _CHUNK // inner)
        self.train(min(paths // 8, 200_000), rng)

        def pairs(own: np.random.Generator) -> Array:
            return np.asarray(self._follow(self._today(_CHUNK), 0, own).reshape(2, -1).mean(axis=0))

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            cash = np.concatenate([*pool.map(pairs, rng.spawn(paths // _CHUNK))])
            parts = pool.map(lambda own: self._gaps(group, inner, own), rng.spawn(outer // group))
            gaps = np.concatenate([*parts])
        se, gap_se = (float(x.std() / len(x) ** 0.5) for x in (cash, gaps))
        return cash.mean() - 1.96 * se, cash.mean() + gaps.mean() + 1.96 * np.hypot(se, gap_se)
