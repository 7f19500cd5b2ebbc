from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array: TypeAlias = NDArray[np.float64]
_Pair: TypeAlias = tuple[_Array, _Array]

class Boxes:
    dims: int
    start: NDArray[np.int64]
    axis: NDArray[np.int32]
    lower: _Array
    upper: _Array
    weight: _Array
    def __init__(
        self,
        dims: int,
        start: ArrayLike,
        axis: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        weight: ArrayLike,
        /,
    ) -> None: ...

class Compiled:
    def __init__(self, boxes: Boxes, threads: int, /) -> None: ...
    def evaluate(self, points: _Array, threads: int, /) -> _Array: ...
    def gaussian(self, mean: _Array, variance: _Array, threads: int, /) -> _Array: ...

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
def normal_cdf(x: ArrayLike, /) -> _Array: ...
def boxes_from_trees(
    dims: int,
    roots: ArrayLike,
    left: ArrayLike,
    right: ArrayLike,
    feature: ArrayLike,
    threshold: ArrayLike,
    value: ArrayLike,
    /,
) -> Boxes: ...
def gaussian_derivatives(boxes: Boxes, mean: _Array, var: _Array, threads: int, /) -> _Pair: ...
def box_probabilities(
    boxes: Boxes, mean: _Array, cov: _Array, tolerance: float, threads: int, /
) -> _Pair: ...
def correlated_sum(
    boxes: Boxes, mean: _Array, cov: _Array, tolerance: float, threads: int, /
) -> _Pair: ...
def grid_gaussian(nodes: _Array, mean: _Array, var: _Array, threads: int, /) -> _Array: ...
def grid_derivatives(nodes: _Array, mean: _Array, var: _Array, threads: int, /) -> _Pair: ...
def grid_smooth(nodes: _Array, var: _Array, threads: int, /) -> _Array: ...
def grid_interpolate(nodes: _Array, points: _Array, threads: int, /) -> _Array: ...
def ranked_gaussian(
    dims: int, cuts: _Array, table: _Array, mean: _Array, var: _Array, threads: int, /
) -> _Array: ...
