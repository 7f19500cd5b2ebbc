"""From a market to the model that a trade needs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyval._arrays import Array
from pyval._book.calendar import Clock
from pyval._book.market import Asset, Market
from pyval._book.spec import Curve, problem
from pyval._errors import suggest
from pyval._models.base import Model
from pyval._models.black_scholes import BlackScholes
from pyval._models.curves import Carry, VolCurve, ZeroCurve
from pyval._models.dividends import CashDividends
from pyval._models.heston import Heston, Variance
from pyval._models.hull_white import HullWhite
from pyval._models.local_vol import Cev, Diffusion, LocalVol, Surface

MAX_UNDERLYINGS = 200
RATES = "hull_white"  # stands for the short rate wherever assets are named


def positions(market: Market, names: Sequence[str] | None) -> list[int]:
    """Where the named assets stand in the market; None names them all."""
    known = {asset.name: index for index, asset in enumerate(market.assets)}
    if not known:
        raise problem("underlyings", "the market has no assets; add [[market.assets]]")
    for name in names or ():
        if name not in known:
            raise problem("underlyings", f"unknown asset {name!r}; {suggest(name, known)}")
    found = [known[name] for name in names or known]
    if len(set(found)) < len(found):
        raise problem("underlyings", "an asset is repeated; name each once")
    if len(found) > MAX_UNDERLYINGS:
        raise problem("underlyings", f"{len(found)} assets, and the limit is {MAX_UNDERLYINGS}")
    return found


def zero_curve(market: Market) -> ZeroCurve:
    return ZeroCurve(*market._clock.curve(market.rate, "rate"))


def rates_model(market: Market) -> HullWhite:
    if market.hull_white is None:
        raise problem("market.hull_white", "is missing; add {mean_reversion, vol} for swaptions")
    ends, vols = market._clock.curve(market.hull_white.vol, "hull_white.vol")
    return HullWhite(market.hull_white.mean_reversion, ends, vols, zero_curve(market))


def equity_model(market: Market, names: Sequence[str] | None) -> Model:
    among, clock, curve = positions(market, names), market._clock, zero_curve(market)
    assets = [market.assets[index] for index in among]
    spots, correlation = np.array([asset.spot for asset in assets]), market._correlations(among)
    amounts: dict[float, Array] = defaultdict(lambda: np.zeros(len(assets)))
    carries = []
    for index, asset in enumerate(assets):
        dated = [(clock.years(d.time, "dividends"), d) for d in asset.dividends]
        fractions = tuple((time, d.fraction) for time, d in dated if d.fraction and time > 0)
        carries.append(Carry(asset.dividend_yield, fractions))
        for time, dividend in dated:
            if dividend.amount and time > 0:
                amounts[time][index] += dividend.amount

    model: Model
    if hestons := [asset.heston for asset in assets if asset.heston]:
        if len(assets) > 1:
            raise problem("underlyings", "Heston works for a trade on one asset; use vol instead")
        model = Heston(assets[0].spot, Variance(**dict(hestons[0])), carries[0], curve)
    elif any(
        asset.local_vol or (asset.vol and asset.cev_beta not in (None, 1)) for asset in assets
    ):
        model = LocalVol(spots, [_diffusion(a, clock) for a in assets], carries, correlation, curve)
    else:
        model = BlackScholes(spots, [_vols(a, clock) for a in assets], carries, correlation, curve)
    return CashDividends(model, dict(amounts)) if amounts else model


def _vols(asset: Asset, clock: Clock) -> VolCurve:
    return VolCurve(*clock.curve(asset.vol or 0.0, "vol"))


def _diffusion(asset: Asset, clock: Clock) -> Diffusion:
    if surface := asset.local_vol:
        knots = clock.dates(surface.times, "local_vol")
        return Surface(knots, np.array(surface.spots), np.array(surface.vols))
    return Cev(_vols(asset, clock), asset.spot, 1 if asset.cev_beta is None else asset.cev_beta)


def _values(curve: Curve) -> list[float]:
    return [value for _, value in curve] if isinstance(curve, Sequence) else [curve]


def _shifted(curve: Curve, shift: float) -> Curve:
    return tuple((t, v + shift) for t, v in curve) if isinstance(curve, Sequence) else curve + shift


def with_rate_shift(market: Market, shift: float) -> Market:
    return market._with(rate=_shifted(market.rate, shift))


def least_vol(market: Market, name: str | None) -> float:
    """The lowest vol of an asset, or with None of the short rate."""
    if name is None:
        return min(_values(market.hull_white.vol)) if market.hull_white else 0.0
    asset = market.assets[positions(market, [name])[0]]
    if asset.heston:
        return float(np.sqrt(min(asset.heston.v0, asset.heston.theta)))
    return float(np.min(asset.local_vol.vols if asset.local_vol else _values(asset.vol or 0.0)))


def with_vol_shift(market: Market, name: str | None, shift: float) -> Market:
    """Move all of an asset's vols together. Under Heston, those are the roots of v0 and theta."""
    if name is None and (rates := market.hull_white):
        return market._with(hull_white=rates._with(vol=_shifted(rates.vol, shift)))

    def moved(asset: Asset) -> Asset:
        if heston := asset.heston:
            v0, theta = (np.sqrt([heston.v0, heston.theta]) + shift) ** 2
            return asset._with(heston=heston._with(v0=v0, theta=theta))
        if surface := asset.local_vol:
            return asset._with(local_vol=surface._with(vols=(np.add(surface.vols, shift)).tolist()))
        return asset._with(vol=_shifted(asset.vol or 0.0, shift))

    return market._with(assets=tuple(moved(a) if a.name == name else a for a in market.assets))
