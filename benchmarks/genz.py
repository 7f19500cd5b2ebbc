"""Box probabilities beside SciPy's. Errors are against pyval at a fiftieth of the tolerance."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import multivariate_normal

import pyval
from benchmarks.timing import Runs, Tables, duration
from pyval._arrays import Array
from pyval._threads import use_threads

_SCIPY_BOXES = 200


def _scipy(lower: Array, upper: Array, cov: Array) -> Array:
    # Its default absolute error is 1e-5, like ours.
    return np.asarray(multivariate_normal.cdf(upper, cov=cov, lower_limit=lower, rng=0))


def _row(runs: Runs, dims: int, count: int) -> dict[str, Any]:
    rng = np.random.default_rng(dims)
    cov = np.asarray(np.corrcoef(rng.standard_normal((dims, 2 * dims + 2))))
    lower = 0.7 * rng.standard_normal((count, dims)) - 1
    upper = lower + 1 + 1.5 * np.abs(rng.standard_normal((count, dims)))
    few = lower[:_SCIPY_BOXES], upper[:_SCIPY_BOXES], cov
    exact = pyval.box_probability(*few, tolerance=2e-7)[0]
    theirs, their_values = runs.seconds(partial(_scipy, *few))
    singly, _ = runs.seconds(lambda: [_scipy(a, b, cov) for a, b in zip(*few[:2], strict=True)])
    with use_threads(1):
        ours, (values, _) = runs.seconds(partial(pyval.box_probability, lower, upper, cov))
    both, _ = runs.seconds(partial(pyval.box_probability, lower, upper, cov))
    errors = (np.abs(found[:_SCIPY_BOXES] - exact).max() for found in (values, their_values))
    theirs, ours, both = theirs / _SCIPY_BOXES, ours / count, both / count
    return {
        "dimensions": dims,
        "SciPy, a call for each box": duration(singly / _SCIPY_BOXES),
        "SciPy, one call": duration(theirs),
        "pyval, one core": f"{duration(ours)}, {theirs / ours:,.0f} times faster",
        "pyval, all cores": f"{duration(both)}, {theirs / both:,.0f} times faster",
        "largest errors, pyval and SciPy": " and ".join(f"{e:.0e}" for e in errors),
    }


def tables(runs: Runs, out: Path) -> Tables:
    sizes = ((2, 20_000), (3, 20_000), (5, _SCIPY_BOXES))
    yield "Time for a box", [_row(runs, dims, count) for dims, count in sizes]
