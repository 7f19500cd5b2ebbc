"""Whole commands on generated books, start-up included."""

import json
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import SCRIPTS, Runs, Tables, duration, peak_megabytes

_PYVAL = SCRIPTS / "pyval"


def write_book(path: Path, counts: dict[int, int]) -> Path:
    """Different Bermudans with 12 dates; `counts` maps a number of assets to a number of trades."""
    rng = np.random.default_rng(0)
    names = [f"S{index}" for index in range(20)]
    assets = [
        {
            "name": name,
            "spot": 100,
            "vol": rng.uniform(0.15, 0.4),
            "dividend_yield": rng.uniform(0, 0.05),
        }
        for name in names
    ]
    trades = [
        {
            "id": f"{size}-{index}",
            "type": "bermudan",
            "payoff": rng.choice(
                ["put", "call"] if size == 1 else ["min-put", "max-call", "basket-put"]
            ),
            "underlyings": rng.choice(names, size, replace=False).tolist(),
            "strike": rng.uniform(85, 115),
            "maturity": rng.uniform(0.5, 3),
            "exercises": 12,
            "quantity": rng.uniform(-100, 100),
        }
        for size, count in counts.items()
        for index in range(count)
    ]
    market = {"rate": 0.04, "correlation": 0.3, "assets": assets}
    path.write_text(json.dumps({"market": market, "trades": trades}))
    return path


def _row(runs: Runs, work: str, *command: object) -> dict[str, Any]:
    seconds, memory = runs.seconds(partial(peak_megabytes, *command))
    return {"work": work, "time": duration(seconds), "largest process": f"{memory:.0f} MB"}


def tables(runs: Runs, out: Path) -> Tables:
    book = out / "book.json"
    rows = [_row(runs, "`pyval --help`", _PYVAL, "--help")]
    for count in (1000, 10_000):
        command = _PYVAL, "price", write_book(book, {1: count}), "--out", out / "prices.csv"
        work = f"{count:,} one-asset Bermudans, with bounds" + " (one run)" * (count > 1000)
        rows.append(_row(runs if count <= 1000 else Runs(1), work, *command))
    work = "VaR, ES and exposure of 100 one-asset and 5 three-asset Bermudans, 100,000 scenarios"
    rows.append(
        _row(runs, work, _PYVAL, "risk", write_book(book, {1: 100, 3: 5}), "--horizon", 0.04)
    )
    yield "Books", rows

    write_book(book, {1: 1000, 2: 100, 3: 30, 4: 4})
    times = {}
    for ranks in (1, 2):
        job = [SCRIPTS / "mpiexec", "-n", ranks, _PYVAL, "price", book, "--threads", 1]
        times[ranks], _ = runs.seconds(partial(subprocess.check_output, [*map(str, job)]))
    found = {
        "1 rank": duration(times[1]),
        "2 ranks": duration(times[2]),
        "faster": f"{times[1] / times[2]:.2f} times",
    }
    yield "MPI", [{"work": "1,134 Bermudans on one to four assets", **found}]
