"""Dividends, local vol, Heston and a user's model, against QuantLib and a plain solver."""

import numpy as np
import pytest
import QuantLib as ql
from helpers import assert_brackets, bermudan, finite_differences, market
from scipy.stats import ncx2

import pyval
from pyval import Method

TODAY, BASIS = ql.Date(15, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis)
SPOT = ql.QuoteHandle(ql.SimpleQuote(100))


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, BASIS))


def months(count):
    return TODAY + ql.Period(count, ql.Months)


def quantlib_price(engine, kind=ql.Option.Put, dates=(3, 6, 9, 12)):
    ql.Settings.instance().evaluationDate = TODAY
    exercise = (
        ql.BermudanExercise([*map(months, dates)])
        if len(dates) > 1
        else ql.EuropeanExercise(months(*dates))
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, 100), exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def black_process(*local_vol):
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, BASIS))
    return ql.GeneralizedBlackScholesProcess(SPOT, curve(0), curve(0.05), vol, *local_vol)


def assert_near_with_its_bias(result, price, slack):
    """The stated bias is within the tolerance, and explains the distance to the true price."""
    assert abs(result.step_bias) <= 0.002 * price
    reach = abs(result.step_bias) + slack
    assert_brackets(result, price - reach, price + reach)


@pytest.mark.parametrize("payoff", ["put", "call"])
def test_cash_dividends_match_quantlib(payoff):
    paid = ql.DividendVector([months(4), months(10)], [3.0, 5.0])
    engine = ql.FdBlackScholesVanillaEngine(black_process(), paid, 600, 1200)
    price = quantlib_price(engine, ql.Option.Put if payoff == "put" else ql.Option.Call)
    dividends = [{"time": 4 / 12, "amount": 3}, {"time": 10 / 12, "amount": 5}]
    assert_brackets(
        pyval.price(bermudan(payoff), market(dividends=dividends)), price - 3e-4, price + 3e-4
    )


def test_exercise_sees_the_price_after_a_dividend_which_stops_at_zero():
    ruined = market(dividends=[{"time": 0.25, "amount": 1000}])
    assert pyval.price(bermudan(), ruined).price == pytest.approx(100 * np.exp(-0.0125), abs=1e-4)


@pytest.mark.parametrize("beta", [0.0, 0.5])
def test_cev_matches_schroders_formula(beta):
    x, k = 1 / (0.3 * (1 - beta)) ** 2, 1 / (1 - beta)
    y = x * 1.1 ** (2 - 2 * beta)
    price = 100 * ncx2.sf(y, k + 2, x) - 110 * ncx2.cdf(x, k, y)
    result = pyval.price(
        pyval.European(payoff="call", strike=110, maturity=1),
        market(rate=0, vol=0.3, cev_beta=beta),
    )
    assert_near_with_its_bias(result, price, 1e-4 * price)


def test_a_surface_matches_quantlib():
    spots, vols = (
        [20, 80, 100, 130, 400],
        np.array([[0.5, 0.3, 0.2, 0.17, 0.2], [0.4, 0.3, 0.26, 0.2, 0.2]]),
    )
    surface = ql.FixedLocalVolSurface(TODAY, [0.0, 1.0], spots, ql.Matrix(vols.T.tolist()), BASIS)
    process = black_process(ql.LocalVolTermStructureHandle(surface))
    price = quantlib_price(
        ql.FdBlackScholesVanillaEngine(process, 400, 800, 0, ql.FdmSchemeDesc.Douglas(), True)
    )
    result = pyval.price(
        bermudan(), market(local_vol={"times": [0, 1], "spots": spots, "vols": vols})
    )
    assert_near_with_its_bias(result, price, 1e-4 * price)


@pytest.mark.parametrize(
    ("terms", "dates"),
    [((0.05, 3, 0.06, 0.4, -0.5), (3, 6, 9, 12)), ((0.04, 1, 0.04, 0.7, -0.7), (12,))],
    ids=["bermudan", "feller fails"],
)
def test_heston_matches_quantlib(terms, dates):
    model = ql.HestonModel(ql.HestonProcess(curve(0.05), curve(0), SPOT, *terms))
    engine = (
        ql.FdHestonVanillaEngine(model, 100, 300, 80)
        if len(dates) > 1
        else ql.AnalyticHestonEngine(model)
    )
    price = quantlib_price(engine, dates=dates)
    heston = dict(zip(("v0", "kappa", "theta", "xi", "rho"), terms, strict=True))
    result = pyval.price(bermudan(exercises=len(dates)), market(heston=heston))
    assert_near_with_its_bias(result, price, 3e-4 * price)


def explicit_cev_min_put(step, rho=0.5, rate=0.05):
    """Two assets at 100 with a local vol of 0.25 (S / 100)^-0.5, by explicit finite differences."""
    s = np.arange(0, 250 + step, step)
    payoff = value = np.maximum(100 - np.minimum.outer(s, s), 0).astype(float)
    a, drift = (2.5 * np.sqrt(s) / step)[:, None], (rate * s / step)[:, None]
    count = int(0.25 * 3 * a.max() ** 2)
    for date in range(4, 0, -1):
        for _ in range(count):
            v = np.pad(value, 1, mode="edge")
            own = (
                a**2 / 2 * (v[2:, 1:-1] - 2 * value + v[:-2, 1:-1])
                + drift * (v[2:, 1:-1] - v[:-2, 1:-1]) / 2
            )
            cross = rho * a * a.T * (v[2:, 2:] + v[:-2, :-2] - v[2:, :-2] - v[:-2, 2:]) / 4
            value = value + 0.25 / count * (own + own.T + (cross + cross.T) / 2 - rate * value)
        value = np.maximum(value, payoff) if date > 1 else value
    return value[round(100 / step), round(100 / step)]


def test_a_correlated_cev_min_put_matches_a_plain_solver():
    price = (4 * explicit_cev_min_put(2) - explicit_cev_min_put(4)) / 3
    result = pyval.price(bermudan("min-put"), market(2, correlation=0.5, vol=0.25, cev_beta=0.5))
    assert_near_with_its_bias(result, price, 1e-4 * price)


def test_the_genz_route_and_the_whitened_route_overlap(monkeypatch):
    calls, genz = [], pyval._core.correlated_sum
    monkeypatch.setattr(
        pyval._core, "correlated_sum", lambda *given: calls.append(1) or genz(*given)
    )
    correlation = [[1, 0.5, -0.3], [0.5, 1, 0.4], [-0.3, 0.4, 1]]  # no single factor gives it
    case = bermudan("min-put", exercises=2), market(3, correlation=correlation)
    whitened = pyval.price(*case)
    assert not calls
    method = Method.paper(
        pyval.preset("xgboost/bermudan").set_params(n_estimators=25, max_depth=4), 2000
    )
    own_axes = pyval.price(*case, method=Method(**vars(method) | {"paths": 2048}))
    assert calls
    assert (
        own_axes.ci_low
        < whitened.price
        < own_axes.ci_high
        < own_axes.ci_low + 0.06 * whitened.price
    )


def test_a_users_model_with_more_drivers_than_states():
    model = pyval.GaussianModel(
        [np.log(100)],
        alpha=lambda t, dt, z: z + 0.03 * dt,
        beta=lambda t, dt, z: np.tile(dt**0.5 * np.array([[0.12, 0.16]]), (len(z), 1, 1)),
        rate=0.05,
    )
    price = finite_differences([0.25, 0.5, 0.75, 1])(100)
    assert_brackets(pyval.price(bermudan(), model), price - 1e-4, price + 1e-4)


def test_a_users_model_whose_correlation_depends_on_the_state():
    def beta(t, dt, z):
        rho = np.tanh(5 * (z[:, 0] - np.log(100)))
        rows = [[np.ones(len(z)), np.zeros(len(z))], [rho, np.sqrt(1 - rho**2)]]
        return 0.2 * dt**0.5 * np.moveaxis(rows, -1, 0)

    model = pyval.GaussianModel(np.log([100, 100]), lambda t, dt, z: z + 0.03 * dt, beta, rate=0.05)
    # The second asset alone is Black-Scholes, whatever the correlation does.
    trade = bermudan("basket-put", exercises=2, weights=[0, 1])
    result = pyval.price(trade, model, method=Method(samples=1024, paths=1024))
    assert_brackets(result, finite_differences([0.5, 1])(100), width=0.03)
