import mpmath
import numpy as np
import pytest
from scipy import integrate, special

from pyval import box_probability


def bivariate_by_mpmath(lower, upper, rho):
    with mpmath.workdps(25):
        sd = mpmath.sqrt(1 - mpmath.mpf(rho) ** 2)

        def slab(x):
            low, high = ((limit - rho * x) / sd for limit in (lower[1], upper[1]))
            return mpmath.npdf(x) * (mpmath.ncdf(high) - mpmath.ncdf(low))

        bends = [b for b in (lower[1] / rho, upper[1] / rho) if lower[0] < b < upper[0]]
        return float(mpmath.quad(slab, sorted([lower[0], upper[0], *bends])))


def one_factor(lower, upper, loadings):
    sd = np.sqrt(1 - loadings**2)

    def given(z):
        mass = special.ndtr((upper - loadings * z) / sd) - special.ndtr((lower - loadings * z) / sd)
        return mass.prod() * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    bends = np.concatenate([lower / loadings, upper / loadings])
    near = bends[:, None] + np.tile(sd, 2)[:, None] * [-8, 0, 8] if sd.min() < 0.1 else bends
    return integrate.quad(given, -9, 9, points=near[abs(near) < 9], epsabs=1e-13, limit=500)[0]


def correlation(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


@pytest.mark.parametrize("rho", [-0.999999, -0.95, -0.87, -0.2, 0.5, 0.879, 0.9, 0.93, 0.9999])
def test_two_dimensions_agree_with_mpmath(rho):
    rng = np.random.default_rng(0)
    lower = rng.normal(-1, 1.3, (4, 2))
    upper = lower + rng.uniform(0.1, 4, (4, 2))
    lower[0, 0] = -np.inf
    wanted = [bivariate_by_mpmath(a, b, rho) for a, b in zip(lower, upper, strict=True)]
    found, _ = box_probability(lower, upper, [[1, rho], [rho, 1]])
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "loadings",
    [(0.3, -0.6, 0.8), (0.9999, -0.9999, 0.5), (0.99999, 0.9999, -0.999), (0.1, 0.2, 0.99)],
)
def test_three_dimensions_agree_with_quadrature(loadings):
    rng, loadings = np.random.default_rng(1), np.array(loadings)
    lower = rng.normal(-1, 0.8, (12, 3))
    upper = lower + rng.uniform(0.5, 3, (12, 3))
    wanted = [one_factor(a, b, loadings) for a, b in zip(lower, upper, strict=True)]
    np.testing.assert_allclose(
        box_probability(lower, upper, correlation(loadings))[0], wanted, rtol=0, atol=1e-10
    )


def test_the_example_of_genz_1992():
    cov = [[1, 3 / 5, 1 / 3], [3 / 5, 1, 11 / 15], [1 / 3, 11 / 15, 1]]
    assert box_probability([[-np.inf] * 3], [[1, 4, 2]], cov)[0] == pytest.approx(0.82798, abs=1e-5)


def test_up_to_20_dimensions_the_error_is_within_its_estimate_95_times_in_100():
    rng, within = np.random.default_rng(2), []
    for dims in rng.integers(4, 21, 200):
        loadings = rng.uniform(-0.9, 0.9, dims)
        lower, upper = rng.uniform(-3.5, -0.5, dims), rng.uniform(0.5, 3.5, dims)
        value, error = box_probability([lower], [upper], correlation(loadings), tolerance=1e-4)
        assert error[0] <= 1e-4
        within.append(abs(value[0] - one_factor(lower, upper, loadings)) <= error[0])
    assert np.mean(within) >= 0.95


def test_open_sides_drop_out_and_singular_covariances_work():
    lower = np.full((1, 30), -np.inf)
    lower[0, [3, 17]] = 0
    value, error = box_probability(lower, np.full((1, 30), np.inf), 0.5 + 0.5 * np.eye(30))
    assert (value[0], error[0]) == (pytest.approx(1 / 3, abs=1e-14), 0)
    # x, y, x + y and x - y are all positive on an eighth of the plane.
    rows = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
    assert box_probability([[0] * 4], [[np.inf] * 4], rows @ rows.T)[0] == pytest.approx(
        1 / 8, abs=3e-5
    )
