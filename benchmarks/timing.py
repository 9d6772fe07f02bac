"""Fair timing: both sides warm, in turns, so that a busy moment slows both."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from critlib.plots import Table


def race(*runners: Callable[[], Any], rounds: int = 5) -> tuple[list[Any], np.ndarray]:
    """Each runner's answer and its median time in seconds."""
    answers = [run() for run in runners]
    seconds = np.empty((rounds, len(runners)))
    for turn in range(rounds):
        for i, run in enumerate(runners):
            times: list[float] = []
            while sum(times) < 0.1:
                start = time.perf_counter()
                run()
                times.append(time.perf_counter() - start)
            seconds[turn, i] = np.median(times)
    return answers, np.median(seconds, axis=0)


def report(title: str, rows: list[dict[str, Any]]) -> None:
    print(Table(rows, title, {"difference": ".0e", "": ".3g"}), end="\n\n", flush=True)
