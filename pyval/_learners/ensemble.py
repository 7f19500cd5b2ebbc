"""Fitting by ensembles on a sample, on axes chosen by validation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pyval._arrays import Array, Vectorised
from pyval._boxes.integrable import Frame, Piece
from pyval._boxes.normal import standard_deviations
from pyval._learners import frames, ranks
from pyval._learners.estimators import Regressor
from pyval._learners.sampling import training_points
from pyval._learners.site import Fitted, Site

Recipe = tuple[str, ...]  # stages, each fitted to what the earlier ones leave


def _total(pieces: list[Piece], points: Array) -> Array:
    return sum((piece(points) for piece in pieces), np.zeros(len(points)))


@dataclass
class EnsembleLearner:
    """One induction's learner. It remembers what won the contest at the first date of each kind.

    `axes` is "auto", or the one frame to use. `on_paths` samples the model's paths as they are.
    `detail` is the number of cells along a ranked price; zero leaves ranked fits out.
    `nodes` is the largest quadrature over several common factors that their expectations may use.
    """

    regressor: Regressor
    samples: int
    axes: str = "auto"
    on_paths: bool = False
    detail: int = 0
    nodes: int = 0
    _extreme: int = 0
    _chosen: dict[tuple[bool, int], Recipe] = field(default_factory=dict)

    def fit(self, site: Site) -> Fitted:
        cloud = site.region.cloud
        if self.on_paths and cloud is not None:
            points = cloud[: self.samples]
        else:
            points = training_points(site.region, self.samples, site.rng)
        if site.final and self.detail and len(site.levels) == points.shape[1]:
            probes = 3 * points[:256] - 2 * site.region.centre
            self._extreme = ranks.deciding_extreme(
                lambda draws: site.target(draws, None), probes, site.levels
            )
        targets = site.target(points, None)
        pieces = [self._fit(site, regime, points, y) for regime, y in enumerate(targets)]
        # What the sample never met may still be there: allow a payment of one standard deviation.
        return Fitted(pieces, float(targets.std(axis=1).max()))

    def _fit(self, site: Site, regime: int, points: Array, values: Array) -> list[Piece]:
        def target(draws: Array) -> Array:
            return np.asarray(site.target(draws, None)[regime])

        ranking = self._ranking(site)
        exact = ranking is not None and np.array_equal(abs(ranking.matrix), np.eye(points.shape[1]))
        if site.final and ranking is not None and exact:
            return [self._staircase(site, target, ranking)]
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            return [Piece.constant(float(values[0]), points.shape[1])] if values[0] else []
        cook = partial(self._cook, site, target)
        kind = (site.final, regime)
        if kind not in self._chosen:
            self._chosen[kind] = _contest(self._recipes(site, ranking), cook, points, values)
        recipe = self._chosen[kind]
        return cook(recipe if ranking or "ranked" not in recipe else ("symmetric",), points, values)

    def _recipes(self, site: Site, ranking: Frame | None) -> list[Recipe]:
        if self.axes != "auto":
            return [(self.axes,)]
        if ranking is not None and site.final:
            return [("symmetric",), ("staircase", "symmetric")]
        if ranking is not None:
            return [("ranked",), ("symmetric",), ("ranked", "symmetric")]
        return [("symmetric",), ("gradient",)] if site.rotatable else [("assets",)]

    def _ranking(self, site: Site) -> Frame | None:
        """The frame in which the deciding asset is the largest, with few common factors."""
        if (
            not self._extreme
            or (matrix := frames.few_factor_map(site.step_cov, self.nodes)) is None
        ):
            return None
        centre = site.region.centre
        origin = centre - np.linalg.solve(matrix, centre - site.levels)
        return Frame(self._extreme * matrix, origin)

    def _staircase(self, site: Site, target: Vectorised, frame: Frame) -> Piece:
        def profile(top: Array) -> Array:
            return target(self._extreme * top[:, None] + site.levels)

        centre, sd = frame(site.region.centre[None])[0], standard_deviations(site.region.cov)
        return Piece(ranks.staircase(profile, centre, sd, 4 * self.detail), frame)

    def _cook(
        self, site: Site, target: Vectorised, recipe: Recipe, points: Array, values: Array
    ) -> list[Piece]:
        pieces: list[Piece] = []
        for stage in recipe:
            rest = values - _total(pieces, points)
            ranking = self._ranking(site) if stage in ("staircase", "ranked") else None
            if ranking is None:
                frame = Frame(_axes(stage, site, target, points), site.region.centre)
                pieces.append(Piece(self.regressor(frame(points), rest, site.rng), frame))
            elif stage == "staircase":
                pieces.append(self._staircase(site, target, ranking))
            else:
                region = site.region
                traits = np.column_stack([np.diag(region.cov), region.centre - site.levels])
                jumps = [self._extreme * jump for jump in site.jumps]
                table = ranks.ranked_table(ranking(points), rest, traits, jumps, self.detail)
                pieces.append(Piece(table, ranking))
        return pieces


def _axes(name: str, site: Site, target: Vectorised, points: Array) -> Array:
    if name == "assets" or not site.rotatable:
        return frames.own_axes(site.region.cov)
    symmetric = frames.symmetric_axes(site.region.cov, site.step_cov)
    if name == "symmetric" or len(frames.whitening(site.step_cov)) < len(symmetric):
        return symmetric
    return frames.gradient_axes(target, points[:256], site.step_cov)


def _contest(
    recipes: list[Recipe],
    cook: Callable[[Recipe, Array, Array], list[Piece]],
    points: Array,
    values: Array,
) -> Recipe:
    """The recipe with the least validation error; a second stage must earn its cost."""
    if len(recipes) == 1:
        return recipes[0]
    split = len(points) * 3 // 4

    def score(recipe: Recipe) -> float:
        pieces = cook(recipe, points[:split], values[:split])
        error = values[split:] - _total(pieces, points[split:])
        return float(error.std() * 1.15 ** len(recipe))

    return min(recipes, key=score)
