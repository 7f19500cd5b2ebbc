"""The market of a book."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from types import GenericAlias
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import GetPydanticSchema, PlainValidator, model_validator

from pyval._arrays import Array
from pyval._book import spec
from pyval._book.calendar import DAY_COUNTS, Clock
from pyval._book.spec import Curve, Positive, Rate, Spec, Text, Time, Times, listed, number, problem

MAX_ASSETS = 2000
_AS_TUPLE = GetPydanticSchema(
    lambda kind, schema_of: schema_of(GenericAlias(tuple, (*get_args(kind), ...)))
)
_coefficient = number(-1, 1, percent=True)


class Dividend(Spec):
    """A drop of the price, by a cash `amount` or by a `fraction` of it."""

    time: Time
    amount: Annotated[float, PlainValidator(number(0))] | None = None
    fraction: Annotated[float, PlainValidator(number(0, 0.999, percent=True))] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.amount is None) == (self.fraction is None):
            raise problem("", "give either amount or fraction")
        return self


class LocalVol(Spec):
    """Local vols, a row for each time and a column for each spot; linear between, flat outside."""

    times: Times
    spots: Annotated[Sequence[float], PlainValidator(listed(spec.positive))]
    vols: Annotated[Sequence[Sequence[float]], PlainValidator(listed(listed(spec.volatility)))]

    @model_validator(mode="after")
    def _check(self) -> Self:
        spec.check_increasing(self.spots, "spots")
        if len(self.vols) != len(self.times):
            raise problem("vols", f"has {len(self.vols)} rows; give one for each of the times")
        for index, row in enumerate(self.vols, 1):
            if len(row) != len(self.spots):
                raise problem("vols", f"row {index} has {len(row)} vols; give one for each spot")
            if min(row) < 1e-4:
                raise problem("vols", f"row {index} has a gap (a vol of {min(row):g}); fill it")
        return self


class Heston(Spec):
    """`v0` and `theta` are variances; `xi` is the vol of variance."""

    v0: Annotated[float, PlainValidator(number(0, 3, percent=True))]
    kappa: Annotated[float, PlainValidator(number(1e-4, 100))]
    theta: Annotated[float, PlainValidator(number(1e-6, 3, percent=True))]
    xi: Annotated[float, PlainValidator(number(1e-4, 5, percent=True))]
    rho: Annotated[float, PlainValidator(_coefficient)]


class HullWhite(Spec):
    """`vol` is a number, or [[time, vol], ...] with each vol holding up to its time."""

    mean_reversion: Annotated[float, PlainValidator(number(-0.5, 2.5, percent=True))]
    vol: Annotated[Curve, PlainValidator(spec.term_structure(number(0, 0.15, percent=True)))]


class Asset(Spec):
    """An equity, with one of `vol`, `local_vol` and `heston`."""

    name: Text
    spot: Positive
    vol: Annotated[Curve, PlainValidator(spec.term_structure(spec.volatility))] | None = None
    dividend_yield: Rate = 0.0
    dividends: Annotated[Sequence[Dividend], _AS_TUPLE] = ()
    cev_beta: Annotated[float, PlainValidator(number(-2, 2))] | None = None
    local_vol: LocalVol | None = None
    heston: Heston | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(way is not None for way in (self.vol, self.local_vol, self.heston)) != 1:
            raise problem("vol", "give exactly one of vol, local_vol and heston")
        if self.cev_beta is not None and self.vol is None:
            raise problem("cev_beta", "works with vol only; remove it")
        return self

    def _check_times(self, clock: Clock) -> None:
        at = f"assets[{self.name!r}]"
        for dividend in self.dividends:
            clock.years(dividend.time, f"{at}.dividends")
        if self.local_vol:
            field = f"{at}.local_vol.times"
            spec.check_increasing([clock.years(t, field) for t in self.local_vol.times], field)
        times, vols = clock.curve(self.vol or 0.0, f"{at}.vol")
        if len(falls := np.flatnonzero(np.diff(np.square(vols) * times) < -1e-14)):
            raise problem(
                f"{at}.vol",
                f"total variance falls from time {times[falls[0]]:g} to {times[falls[0] + 1]:g}, "
                "which is an arbitrage; correct the vols",
            )


def _correlation(value: Any) -> Any:
    rows = listed(listed(_coefficient, MAX_ASSETS, "column"), MAX_ASSETS, "row")
    return rows(value) if spec.is_list(value) else _coefficient(value)


class Market(Spec):
    """`rate` is continuous: one number, or [[time, zero rate], ...].

    `correlation` is one number for all pairs, or a matrix in the assets' order.
    """

    rate: Annotated[Curve, PlainValidator(spec.term_structure(spec.rate))]
    assets: Annotated[Sequence[Asset], _AS_TUPLE] = ()
    correlation: Annotated[float | Sequence[Sequence[float]], PlainValidator(_correlation)] = 0.0
    hull_white: HullWhite | None = None
    valuation_date: Annotated[date, PlainValidator(spec.day)] | None = None
    day_count: Annotated[str, PlainValidator(spec.choice(*DAY_COUNTS))] = "ACT/365"

    @property
    def _clock(self) -> Clock:
        return Clock(self.valuation_date, self.day_count)

    def _correlations(self, among: Sequence[int]) -> Array:
        given = self.correlation
        if isinstance(given, Sequence):
            matrix = np.array([[given[i][j] for j in among] for i in among])
        else:
            matrix = np.full((len(among), len(among)), given)
        np.fill_diagonal(matrix, 1)
        return np.asarray((matrix + matrix.T) / 2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (size := len(self.assets)) > MAX_ASSETS:
            raise problem("assets", f"has {size:,} entries, and the limit is {MAX_ASSETS:,}")
        for name, times in Counter(asset.name for asset in self.assets).items():
            if times > 1:
                raise problem("assets", f"the name {name!r} is repeated; give each asset its own")
        self._clock.curve(self.rate, "rate")
        if self.hull_white:
            self._clock.curve(self.hull_white.vol, "hull_white.vol")
        for asset in self.assets:
            asset._check_times(self._clock)
        if (least := self._least_eigenvalue()) < -1e-10:
            raise problem(
                "correlation",
                f"is not positive semi-definite: its smallest eigenvalue is {least:.4g}; "
                "correct the entries",
            )
        return self

    def _least_eigenvalue(self) -> float:
        size = len(self.assets)
        if not isinstance(self.correlation, Sequence):
            return 1 + (size - 1) * min(self.correlation, 0)
        if len(self.correlation) != size or any(len(row) != size for row in self.correlation):
            raise problem("correlation", f"must be {size} by {size}, a row for each asset")
        matrix = np.array(self.correlation)
        if len(odd := np.argwhere(np.abs(matrix - matrix.T) > 1e-12)):
            row, column = odd[0] + 1
            raise problem(
                "correlation", f"must be symmetric, but row {row}, column {column} is not"
            )
        if np.abs(np.diag(matrix) - 1).max() > 1e-12:
            raise problem("correlation", "must have ones on its diagonal")
        return float(np.linalg.eigvalsh(matrix)[0])
