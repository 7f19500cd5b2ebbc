"""Value at risk, expected shortfall and errors, as the paper defines them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyval._arrays import Array, finite
from pyval._errors import InputError

SECTIONS = 20  # scenarios whose indices agree modulo this form one independent section


@dataclass(frozen=True)
class Sides:
    """A figure for the position as held, and for its opposite."""

    long: float
    short: float


@dataclass(frozen=True)
class RiskMeasures:
    """A loss is positive. Standard errors come from the spread between sections of the sample."""

    var: Sides
    es: Sides
    var_se: Sides
    es_se: Sides


def check_level(level: float, name: str) -> None:
    if not 0 < level < 1:
        raise InputError(f"{name} must be a fraction between 0 and 1, such as 0.99, not {level}")


def checked_weights(weights: ArrayLike, count: int) -> Array:
    given = finite(weights, "weights", (count,))
    if (given < 0).any() or not given.any():
        raise InputError("weights must be zero or more, and not all zero")
    return np.asarray(given / given.max())


def left_quantile(values: Array, level: float, weights: Array | None = None) -> float:
    """The least y with P(value <= y) >= level."""
    if weights is None:
        rank = max(math.ceil(level * len(values) - 1e-9) - 1, 0)
        return float(np.partition(values, rank)[rank]) + 0.0
    order = np.argsort(values, kind="stable")
    mass = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(mass, level * mass[-1] * (1 - 1e-12))]]) + 0.0


def tail_weights(losses: Array, level: float, weights: Array | None = None) -> Array:
    """The weights, summing to one, under which the mean loss is the expected shortfall."""
    mass = np.ones(len(losses)) if weights is None else weights
    edge = left_quantile(losses, level, weights)
    beyond, on_edge = mass * (losses > edge) / (mass.sum() * (1 - level)), mass * (losses == edge)
    return np.asarray(beyond + (1 - beyond.sum()) * on_edge / on_edge.sum())


def risk_measures(
    gains: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    var_level: float = 0.995,
    es_level: float = 0.99,
) -> RiskMeasures:
    """VaR and ES of the gains between two dates, such as V(t) - V(s), one for each scenario."""
    values = finite(gains, "gains", (None,))
    check_level(var_level, "var_level")
    check_level(es_level, "es_level")
    mass = None if weights is None else checked_weights(weights, len(values))
    if mass is not None:
        values, mass = values[mass > 0], mass[mass > 0]
    if len(values) < 2:
        raise InputError("VaR and ES need at least two scenarios")

    def figures(rows: slice) -> list[float]:
        sides, share = (-values[rows], values[rows]), None if mass is None else mass[rows]
        return [left_quantile(losses, var_level, share) for losses in sides] + [
            float(np.sum(tail_weights(losses, es_level, share) * losses)) + 0.0 for losses in sides
        ]

    # A section needs some scenarios in its tail.
    in_tail = len(values) * (1 - max(var_level, es_level))
    sections = next((k for k in (SECTIONS, 10, 5, 4) if in_tail >= 4 * k), 2)
    parts = np.array([figures(slice(first, None, sections)) for first in range(sections)])
    found = figures(slice(None)) + (parts.std(axis=0, ddof=1) / math.sqrt(sections)).tolist()
    return RiskMeasures(*(Sides(*found[at : at + 2]) for at in range(0, 8, 2)))


def l2_error(estimate: ArrayLike, truth: ArrayLike, scale: float = 1.0) -> float:
    """The root mean squared error over `scale`; the paper's scale is today's value."""
    exact = finite(truth, "truth", (None,))
    if not scale or not len(exact):
        raise InputError("l2_error needs at least one value, and a scale that is not zero")
    return float(
        np.sqrt(np.mean((finite(estimate, "estimate", exact.shape) - exact) ** 2)) / abs(scale)
    )
