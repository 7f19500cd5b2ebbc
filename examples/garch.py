"""An Asian call under GARCH(1,1) with Student t shocks: its value after a week, and its VaR."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import pyval

WEEKS = 8
laws = [pyval.Independent([stats.t(6, scale=(4 / 6) ** 0.5)])] * WEEKS  # unit variance


def asian_call(shocks: NDArray[np.float64]) -> NDArray[np.float64]:
    price, variance, total = 100.0, 0.03**2, np.zeros(len(shocks))
    for shock in shocks[:, :, 0].T:
        change = np.sqrt(variance) * shock
        price = price * np.maximum(1 + change, 0)
        variance = 0.05 * 0.03**2 + 0.10 * change**2 + 0.85 * variance
        total = total + price
    return np.maximum(total / WEEKS - 100, 0)


process = pyval.learn(asian_call, laws)
scenarios = process.simulate(100_000)
values = process.value(1, scenarios)
nested = pyval.nested_monte_carlo(asian_call, laws, 1, scenarios[:50], inner=4000)

print(f"price {process.price:.3f}, plain Monte Carlo {asian_call(scenarios).mean():.3f}")
print(f"L2 error of the cash flow {process.l2_error:.3f}, Doob's bound {process.doob_bound:.3f}")
print(f"L2 distance from nested Monte Carlo after a week {pyval.l2_error(values[:50], nested):.3f}")
print(f"one-week VaR at 99.5% {pyval.risk_measures(values - process.price).var.long:.3f}")
