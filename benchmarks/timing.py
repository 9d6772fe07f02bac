"""Fair timing: both sides warm, in turns, so that a busy moment slows both."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from critlib.plots import Table


def race(*runners: Callable[[], Any], rounds: int = 5) -> tuple[list[Any], np.ndarray]:
    """Each runner's answer and its median time in seconds. A runner stops repeating once it has had 10 s."""
    answers = [run() for run in runners]
    times: list[list[float]] = [[] for _ in runners]
    for _ in range(rounds):
        for run, taken in zip(runners, times, strict=True):
            turn_ends = time.perf_counter() + 0.1
            while sum(taken) < 10 and (start := time.perf_counter()) < turn_ends:
                run()
                taken.append(time.perf_counter() - start)
    return answers, np.array([np.median(taken) for taken in times])


def report(title: str, rows: list[dict[str, Any]]) -> None:
    print(Table(rows, title, {"difference": ".0e", "": ".3g"}), end="\n\n", flush=True)
