"""Prices at a given accuracy, beside QuantLib and NumPy. pyval runs at its defaults."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import pyval
from benchmarks import longstaff_schwartz as lsm
from benchmarks import quantlib_peers as peers
from benchmarks.timing import Runs, Tables, duration

# Paths for the lower bound, then outer and inner paths for the upper.
_PEER_SIZES = (1_000_000, 1000, 1000)


def max_call(assets: int, dates: int = lsm.DATES) -> tuple[pyval.Bermudan, pyval.Market]:
    terms: dict[str, Any] = {"spot": lsm.SPOT, "vol": lsm.VOL, "dividend_yield": lsm.YIELD}
    market = pyval.Market(
        rate=lsm.RATE, assets=[pyval.Asset(name=f"S{i}", **terms) for i in range(assets)]
    )
    trade = pyval.Bermudan(
        payoff="max-call", strike=lsm.STRIKE, maturity=lsm.MATURITY, exercises=dates
    )
    return trade, market


def _interval(assets: int, **options: Any) -> tuple[float, float]:
    result = pyval.price(*max_call(assets), **options)
    assert result.ci_low is not None and result.ci_high is not None
    return result.ci_low, result.ci_high


def _peer_interval(assets: int, scale: float = 1) -> tuple[float, float]:
    paths, outer, inner = _PEER_SIZES
    with threadpool_limits(1, "blas"):  # its own threads use the cores
        return lsm.Peer(assets).interval(
            int(paths * scale), int(outer * scale**0.5), int(inner * scale**0.5)
        )


def _intervals(runs: Runs, assets: int) -> dict[str, Any]:
    ours, (low, high) = runs.seconds(partial(_interval, assets))
    theirs, (a, b) = runs.seconds(partial(_peer_interval, assets))
    return {
        "work": f"Max-call, {assets} assets",
        "pyval": f"[{low:.3f}, {high:.3f}] in {duration(ours)}",
        "NumPy peer": f"[{a:.3f}, {b:.3f}] in {duration(theirs)}",
        "narrower": f"{(b - a) / (high - low):.1f} times",
        "faster": f"{theirs / ours:.1f} times",
    }


def _cheapest(
    ladder: Sequence[Callable[[], float]], truth: float, error: float
) -> Callable[[], float] | None:
    """The first setting within the error whose successor is too: a lucky hit does not count."""
    held = None
    for setting in ladder:
        good = abs(setting() / truth - 1) <= error
        if good and held:
            return held
        held = setting if good else None
    return None


def _race(
    runs: Runs, work: str, error: float, case: tuple[Any, pyval.Market], bounds: bool,
    ladders: Sequence[Sequence[Callable[[], float]]],
) -> dict[str, Any]:  # fmt: skip
    exact = pyval.price(*case, tolerance=error / 5).price
    assert exact is not None
    tolerance = 2 * error if bounds else error
    ours, result = runs.seconds(lambda: pyval.price(*case, bounds=bounds, tolerance=tolerance))
    settings = filter(None, (_cheapest(ladder, exact, error) for ladder in ladders))
    theirs, price, setting = min(((*runs.seconds(s), s) for s in settings), key=lambda run: run[0])
    assert isinstance(setting, partial) and result.price is not None
    name = f"{setting.func.__name__}{setting.args}".replace(",)", ")")
    return {
        "work": work,
        "pyval": f"{duration(ours)}, error {abs(result.price / exact - 1):.0e}",
        "QuantLib": f"{duration(theirs)}, error {abs(price / exact - 1):.0e}",
        "its setting": f"`{name}`",
        "faster": f"{theirs / ours:.1f} times",
    }


def _grids(
    engine: Callable[[int, int], float], unit: int, first: int, ratios: Sequence[float]
) -> list[Any]:
    """Ladders of (time steps, points), with the steps a multiple of the exercise dates."""
    sizes = [round(first * 1.25**k) for k in range(16)]
    return [[partial(engine, unit * max(1, round(n * r / unit)), n) for n in sizes] for r in ratios]


def _races(runs: Runs) -> list[dict[str, Any]]:
    asset = pyval.Asset(name="S", spot=lsm.SPOT, vol=lsm.VOL)
    put = pyval.Bermudan(payoff="put", strike=lsm.STRIKE, maturity=1, exercises=12)
    rates = pyval.Market(rate=0.03, hull_white=pyval.HullWhite(mean_reversion=0.03, vol=0.01))
    swaption = pyval.Swaption(
        side="payer", nominal=1, strike=0.03, start=1, maturity=25, frequency=1
    )
    engines = [
        *_grids(peers.swaption_finite_differences, 24, 40, (0.5, 1, 2)),
        [partial(peers.swaption_tree, 25 * k) for k in (4, 8, 16, 32, 64)],
        [partial(peers.swaption_gaussian, n) for n in (16, 24, 32, 48, 64, 96, 128, 192, 256)],
    ]
    flat = pyval.Market(rate=lsm.RATE, assets=[asset])
    return [
        _race(
            runs,
            "Max-call, 2 assets, to 1e-4, with bounds",
            1e-4,
            max_call(2),
            True,
            _grids(peers.max_call_2, 9, 60, (0.25, 0.5)),
        ),
        _race(
            runs,
            "Put, 12 dates, to 5e-6",
            5e-6,
            (put, flat),
            False,
            _grids(peers.put, 12, 200, (0.25, 0.5, 1)),
        ),
        _race(runs, "Swaption, 25 years, to 1e-4", 1e-4, (swaption, rates), False, engines),
    ]


def _learners(runs: Runs) -> list[dict[str, Any]]:
    """What the grid and the ranked tables gain over trees on whitened axes."""
    rows = []
    for assets in (1, 2, 3, 5, 20):
        row = {"assets": str(assets)}
        trees = pyval.Method(learner="trees", axes="symmetric", samples=16_384, paths=8192)
        for name, method in (("default", None), ("trees alone", trees)):
            seconds, (low, high) = runs.seconds(partial(_interval, assets, method=method))
            row[name] = f"{high - low:.2g} in {duration(seconds)}"
        rows.append(row)
    return rows


def _hard_cases() -> list[dict[str, Any]]:
    """One run each, on five assets with vols from 20% to 28%."""
    general = [
        [1, 0.6, 0.4, 0.3, 0.45],
        [0.6, 1, 0.5, 0.35, 0.3],
        [0.4, 0.5, 1, 0.55, 0.4],
        [0.3, 0.35, 0.55, 1, 0.5],
        [0.45, 0.3, 0.4, 0.5, 1],
    ]
    assets = [
        pyval.Asset(name=str(i), spot=100, vol=0.2 + 0.02 * i, dividend_yield=0.1) for i in range(5)
    ]
    matrices: dict[str, Any] = {"all 0.4": 0.4, "from 0.3 to 0.6, three factors": general}
    note = pyval.Brc(
        nominal=100, strike=1, barrier=0.65, coupon=0.1, maturity=2, coupons=8, observations=8,
        callable=True,
    )  # fmt: skip
    trades = {"Max-call": max_call(5)[0], "Callable note": note}
    rows = []
    for (work, trade), (name, correlation) in product(trades.items(), matrices.items()):
        market = pyval.Market(rate=lsm.RATE, correlation=correlation, assets=assets)
        found = pyval.price(trade, market).to_dict()
        width = f"{(found['ci_high'] - found['ci_low']) / found['price']:.2%}"
        rows.append(
            {
                "work": work,
                "correlations": name,
                "status": found["status"],
                "width over price": width,
                "time": duration(found["seconds"]),
            }
        )
    return rows


def _plot_widths(runs: Runs, path: Path) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    for ax, assets in zip(figure.subplots(1, 2), (5, 20), strict=True):
        curves = {
            "pyval": [
                partial(_interval, assets, method=pyval.Method(effort=e), tolerance=t)
                for e, t in enumerate((2e-3, 1e-3, 7e-4))
            ],
            "NumPy peer": [
                partial(_peer_interval, assets, scale) for scale in (1 / 16, 1 / 4, 1, 2)
            ],
        }
        for label, calls in curves.items():
            timed = [runs.seconds(call) for call in calls]
            ax.loglog([t for t, _ in timed], [b - a for _, (a, b) in timed], "o-", label=label)
        ax.set(
            title=f"Max-call, {assets} assets", xlabel="Seconds", ylabel="Width of the 95% interval"
        )
        for axis, ticks in ((ax.xaxis, (0.3, 1, 3, 10, 30)), (ax.yaxis, (0.01, 0.03, 0.1, 0.3))):
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
            axis.set_ticks([], minor=True)
        ax.grid(alpha=0.25)
        ax.legend()
    figure.savefig(path, dpi=90)


def tables(runs: Runs, out: Path) -> Tables:
    warnings.simplefilter("ignore", pyval.PyvalWarning)
    _interval(4)  # imports are not timed, for either side
    yield "Intervals", [_intervals(runs, assets) for assets in (5, 20)]
    seconds, (price, se) = runs.seconds(partial(peers.max_call_least_squares, 5, 100_000))
    found = {
        "work": "Max-call, 5 assets",
        "price": f"{price:.2f} ± {se:.2f}",
        "time": duration(seconds),
    }
    yield "QuantLib's least squares", [found]
    yield "At a given relative error", _races(runs)
    yield "Width of the max-call's interval, by learner", _learners(runs)
    yield "A general correlation matrix", _hard_cases()
    _plot_widths(Runs(1), out / "width-against-time.png")
