"""Print the rational approximations in cpp/src/kernels/simd.hpp, with their largest errors."""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 60
Function = Callable[[mp.mpf], mp.mpf]


def rational(
    name: str, f: Function, weight: Function, span: tuple[float, float], degrees: tuple[int, int]
) -> None:
    """Fit P / Q by reweighted linear least squares on Chebyshev points."""
    (low, high), (top, bottom), count = span, degrees, 120
    xs = [low + (high - low) * (1 - mp.cos(mp.pi * i / (count - 1))) / 2 for i in range(count)]
    data = [(x, f(x), weight(x)) for x in xs]
    p, q = [mp.mpf(0)], [mp.mpf(1)]
    for _ in range(6):
        rows, right = [], []
        for x, y, w in data:
            scale = w / mp.polyval(q[::-1], x)
            numerator = [scale * x**k for k in range(top + 1)]
            rows.append(numerator + [-scale * y * x**k for k in range(1, bottom + 1)])
            right.append(scale * y)
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
        p, q = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
    error = max(abs(mp.polyval(p[::-1], x) / mp.polyval(q[::-1], x) - y) * w for x, y, w in data)
    print(f"// {name}: largest weighted error {mp.nstr(error, 2)}")
    for coefficients in (p, q):
        print(", ".join(repr(float(c)) for c in coefficients))


def mills(x: mp.mpf) -> mp.mpf:
    """The upper tail without its Gaussian factor."""
    return mp.ncdf(-x) * mp.exp(x * x / 2)


def quantile_offset(t: mp.mpf) -> mp.mpf:
    """t less the quantile whose upper tail is exp(-t^2 / 2)."""
    return t - mp.sqrt(2) * mp.erfinv(1 - 2 * mp.exp(-t * t / 2))


if __name__ == "__main__":
    rational("tail", mills, lambda x: mp.exp(-x * x / 8), (0, 8.5), (6, 7))
    rational("quantile", quantile_offset, lambda _: mp.mpf(1), (1.177, 9), (5, 5))
