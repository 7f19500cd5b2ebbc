"""Time and memory at ten times the usual paths, samples, dates, assets and boxes."""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

import pyval
from benchmarks.prices import max_call
from benchmarks.timing import Runs, Tables, duration, peak_megabytes

_USUAL = {"paths": 8192, "samples": 16_384, "dates": 9, "assets": 5}
_BOXES = {"boxes": 20_000}
_ONE_ASSET = {"dates, on one asset": 25}


def _seconds(grown: str, factor: int) -> float:
    size = {
        key: n * (factor if key == grown else 1)
        for key, n in (_USUAL | _BOXES | _ONE_ASSET).items()
    }
    pyval.price(*max_call(4, 2), method=pyval.Method(samples=64, paths=64))  # the imports
    rng = np.random.default_rng(0)
    lower = np.where(
        rng.random((size["boxes"], 6)) < 0.6,
        rng.integers(-128, 128, (size["boxes"], 6)) / 50,
        -np.inf,
    )
    began = time.perf_counter()
    if grown in _BOXES:
        boxes = pyval.BoxSum(lower, np.full_like(lower, np.inf), np.ones(len(lower)))
        boxes.expectation(rng.standard_normal((32_768, 6)), np.eye(6))
    elif grown in _ONE_ASSET:
        pyval.price(*max_call(1, size[grown]), method=pyval.Method(effort=0, paths=8192))
    else:
        method = pyval.Method(effort=0, samples=size["samples"], paths=size["paths"])
        pyval.price(*max_call(size["assets"], size["dates"]), method=method)
    return time.perf_counter() - began


def tables(runs: Runs, out: Path) -> Tables:
    rows, record = [], out / "seconds.txt"
    for grown, usual in (_USUAL | _BOXES | _ONE_ASSET).items():
        found = []
        for factor in (1, 10):
            times = []
            for _ in range(runs.count):
                memory = peak_megabytes(sys.executable, "-m", __name__, grown, factor, record)
                times.append(float(record.read_text()))
            found.append((median(times), memory))
        small, large = (f"{duration(seconds)}, {memory:.0f} MB" for seconds, memory in found)
        growth = f"{found[1][0] / found[0][0]:.1f} times"
        rows.append(
            {"size": f"{usual:,} {grown}", "usual": small, "ten times": large, "time grows": growth}
        )
    yield "Ten times the size", rows


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(str(_seconds(sys.argv[1], int(sys.argv[2]))))
