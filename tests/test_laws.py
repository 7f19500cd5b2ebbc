import numpy as np
import pytest
from scipy import stats

from pyval import BoxSum, Copula, Independent, InputError

MARGINALS = [stats.t(5), stats.expon(-1), stats.norm(0, 2)]
LOWER, UPPER = np.array([-0.5, -np.inf, -1]), np.array([1.5, 0.3, np.inf])


@pytest.mark.parametrize(
    ("law", "tau"),
    [
        (Independent(MARGINALS), 0),
        (Copula.clayton(MARGINALS, 2), 0.5),
        (Copula.gumbel(MARGINALS, 2.5), 0.6),
        (Copula.frank(MARGINALS, 5.7363), 0.5),
        (Copula.frank(MARGINALS[:2], -5.7363), -0.5),
        (Copula.gaussian(MARGINALS, 0.5), 1 / 3),
    ],
)
def test_box_probabilities_match_a_sample_that_has_the_known_kendall_tau(law, tau):
    sample = law.sample(100_000, np.random.default_rng(0))
    lower, upper = LOWER[: law.dims], UPPER[: law.dims]
    assert stats.kendalltau(sample[:, 0], sample[:, 1])[0] == pytest.approx(tau, abs=0.01)
    inside = ((lower < sample) & (sample <= upper)).all(axis=1).mean()
    assert BoxSum([lower], [upper], [1]).mean(law) == pytest.approx(inside, abs=0.006)


def test_a_users_cdf_is_asked_only_for_corners_of_bounded_sides():
    asked = []

    def comonotone(points):
        asked.append(len(points))
        return points.min(axis=1)

    lower, upper = np.zeros((1, 25)) - np.inf, np.full((1, 25), 0.7)
    lower[0, 4] = 0.2
    assert BoxSum(lower, upper, [1]).mean(
        Copula([stats.uniform()] * 25, comonotone)
    ) == pytest.approx(0.5)
    assert sum(asked) == 2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Copula.gumbel(MARGINALS, 0.5), "theta"),
        (lambda: Copula.gaussian(MARGINALS, -0.9), "eigenvalue"),
        (lambda: Independent([stats.t]), r"marginals\[0\]"),
    ],
)
def test_bad_laws_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
