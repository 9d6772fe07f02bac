"""A traced curve, and the places on it where a watched quantity takes a value or turns back.

A position on the curve is the index of a stored point plus a fraction of the way to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from critlib.checks import Floats

_SAMPLES = np.linspace(0, 1, 9)


class Node(NamedTuple):
    """One point of a curve, or several along the first axis. Rates are by arc length."""

    u: Floats
    tangent: Floats
    values: Floats
    rates: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    nodes: Node
    ends: tuple[str, str]  # why it stops at each end
    land: Callable[[Floats, Floats], Node | None]  # from a guess to the curve, in the plane with this normal

    def __len__(self) -> int:
        return len(self.nodes.u)

    def reversed(self) -> "Curve":
        u, tangent, values, rates = (field[::-1] for field in self.nodes)
        return replace(self, nodes=Node(u, -tangent, values, -rates), ends=self.ends[::-1])

    def joined(self, rest: "Curve") -> "Curve":
        """With a curve that starts where this one ends."""
        nodes = Node(*(np.concatenate([a, b[1:]]) for a, b in zip(self.nodes, rest.nodes, strict=True)))
        return replace(self, nodes=nodes, ends=(self.ends[0], rest.ends[1]))

    def between(self, start: float, stop: float, inserted: list[float] | None = None) -> "Curve":
        """The part between two positions, with any further ones made stored points."""
        exact = [start, stop, *(inserted or [])]
        whole = [i for i in range(len(self)) if start < i < stop and all(abs(i - p) > 1e-6 for p in exact)]
        nodes = [self.at(position) for position in sorted({*exact, *whole})]
        return replace(self, nodes=Node(*map(np.array, zip(*nodes, strict=True))))

    def interpolated(self, positions: Floats) -> Node:
        """By Hermite's cubics: good enough to draw, and to start Newton's method."""
        first = np.clip(np.floor(positions).astype(int), 0, max(len(self) - 2, 0))
        second, t = np.minimum(first + 1, len(self) - 1), (positions - first)[:, None]
        u, tangent, values, rates = self.nodes
        chord = np.linalg.norm(u[second] - u[first], axis=1, keepdims=True) + 1e-300
        length = chord * (1 + ((tangent[second] - tangent[first]) ** 2).sum(1, keepdims=True) / 24)

        def cubic(y: Floats, slope: Floats) -> tuple[Floats, Floats]:
            rise, a, b = y[second] - y[first], length * slope[first], length * slope[second]
            square, cube = 3 * rise - 2 * a - b, a + b - 2 * rise
            return y[first] + t * (a + t * (square + t * cube)), (a + t * (2 * square + 3 * t * cube)) / length

        return Node(*cubic(u, tangent), *cubic(values, rates))

    def at(self, position: float) -> Node:
        """The point of the curve itself. At a crossing of two branches, where Newton's method fails, the cubic's."""
        if position == int(position):
            return Node(*(field[int(position)] for field in self.nodes))
        guess = Node(*(field[0] for field in self.interpolated(np.array([position]))))
        node = self.land(guess.u, guess.tangent)
        reach = np.linalg.norm(self.nodes.u[int(position) + 1] - self.nodes.u[int(position)])
        return node if node is not None and np.linalg.norm(node.u - guess.u) < 0.1 * reach + 1e-6 else guess

    def zero(self, function: Callable[[Node], float], start: float, stop: float, tolerance: float = 1e-11) -> float:
        """Where a function of the point vanishes, given that its sign differs at two positions."""
        from scipy.optimize import brentq  # slow to import

        return float(brentq(lambda position: function(self.at(position)), start, stop, xtol=tolerance, disp=False))

    def turns(self, k: int) -> list[float]:
        """The positions where watched value k has a maximum or a minimum."""
        return [turn for step in self._may_turn(k) for turn in self._turns_in(step, k)]

    def crossings(self, k: int, target: float) -> list[float]:
        """The positions where watched value k equals the target, however close a pair may lie to a turn."""
        gaps = self.nodes.values[:, k] - target
        marks = {float(i): gap for i, gap in enumerate(gaps)}
        for step in self._may_turn(k):
            reach = (
                np.linalg.norm(np.diff(self.nodes.u[step : step + 2], axis=0))
                * abs(self.nodes.rates[step : step + 2, k]).max()
            )
            if abs(gaps[step : step + 2]).min() <= 2 * reach:
                marks |= {turn: self.at(turn).values[k] - target for turn in self._turns_in(step, k)}
        return [self._crossing(k, target, a, b) for a, b in pairwise(sorted(marks)) if (marks[a] < 0) != (marks[b] < 0)]

    def _may_turn(self, k: int) -> list[int]:
        """The steps in which the cubic's slope comes anywhere near zero."""
        if len(self) < 2:
            return []
        positions = np.arange(len(self) - 1)[:, None] + _SAMPLES * (1 - 1e-9)
        watched = replace(
            self, nodes=self.nodes._replace(values=self.nodes.values[:, [k]], rates=self.nodes.rates[:, [k]])
        )
        rates = watched.interpolated(positions.ravel()).rates.reshape(positions.shape)
        low, high = rates.min(1), rates.max(1)
        return np.flatnonzero((low <= 0.2 * high) & (0.2 * low <= high) & (low < high)).tolist()

    def _turns_in(self, step: int, k: int) -> list[float]:
        before, after = self.nodes.rates[step : step + 2, k]
        marks = [step, step + 1] if (before < 0) != (after < 0) else step + _SAMPLES
        falling = [self.at(position).rates[k] < 0 for position in marks]
        return [
            self.zero(lambda node: node.rates[k], marks[i], marks[i + 1], 1e-7)
            for i in range(len(marks) - 1)
            if falling[i] != falling[i + 1]
        ]

    def distance_to(self, points: Floats) -> Floats:
        """From each row of points to the nearest part of the curve, as drawn finely."""
        line = self.interpolated(np.linspace(0, len(self) - 1, 6 * len(self))).u
        offsets, steps = points[:, None] - line[:-1], np.diff(line, axis=0)
        along = np.clip((offsets * steps).sum(-1) / ((steps**2).sum(-1) + 1e-300), 0, 1)
        return np.linalg.norm(offsets - along[..., None] * steps, axis=-1).min(1)

    def clipped(self, bounds: Floats) -> "Curve":
        """Cut back at each end to the bound that it overshot."""
        last = len(self) - 1
        if not last:
            return self
        start, stop = max(self._exits(0, 1, bounds), default=0), min(self._exits(last, last - 1, bounds), default=last)
        return self.between(start, stop) if start < stop else self

    def _exits(self, outer: int, inner: int, bounds: Floats) -> list[float]:
        beyond = (self.nodes.values[[outer, inner], :, None] - bounds) * [-1, 1] > 0
        return [self._crossing(k, bounds[k, side], outer, inner) for k, side in np.argwhere(beyond[0] & ~beyond[1])]

    def _crossing(self, k: int, target: float, start: float, stop: float) -> float:
        return self.zero(lambda node: node.values[k] - target, start, stop)
