"""Measuring time and memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

Tables = Iterator[tuple[str, list[dict[str, Any]]]]
_T = TypeVar("_T")
_EXECUTABLES = Path(__file__).parents[1] / "build/release/benchmarks"
SCRIPTS = Path(sys.executable).parent


@dataclass(frozen=True)
class Runs:
    count: int

    def seconds(self, call: Callable[[], _T]) -> tuple[float, _T]:
        """The median time, and the last result."""
        times = []
        for _ in range(self.count):
            began = time.perf_counter()
            result = call()
            times.append(time.perf_counter() - began)
        return median(times), result

    def executable(self, name: str, *options: object) -> Any:
        """The figures of a C++ benchmark, which `make engine` builds."""
        command = [_EXECUTABLES / name, "--json", "--repeats", self.count, *options]
        return json.loads(subprocess.check_output([*map(str, command)]))


def peak_megabytes(*command: object) -> float:
    """Run a command, and give the peak memory of its largest process."""
    # A child's peak starts from its parent's size, so a small process stands between.
    between = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    quiet = os.environ | {"PYTHONWARNINGS": "ignore"}
    peak = subprocess.check_output([sys.executable, "-c", between, *map(str, command)], env=quiet)
    return int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size / (10 if unit == "s" else 1):
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
    return f"{float(f'{seconds * 1e6:.3g}'):g} µs"
