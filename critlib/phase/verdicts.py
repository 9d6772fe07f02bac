"""The results of a stability test."""

from dataclasses import dataclass, field

import numpy as np

from critlib.checks import Floats
from critlib.tables import Columns, Tabular, TabularSequence, counted


@dataclass(frozen=True, eq=False)
class StationaryPoint:
    """A composition where the tangent plane distance (`tpd`, over RT) is a "minimum", "saddle" or "maximum".

    A proved point has an `enclosure`, with a row (low, high) for each mole fraction, and a `tpd_enclosure`.
    """

    x: Floats
    tpd: float
    kind: str
    enclosure: Floats | None = None
    tpd_enclosure: tuple[float, float] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Tabular):
    """The verdict on the feed z, its lowest distance / RT, and the stationary points by rising distance.

    After a proof, `tests` counts its root inclusion tests and `undecided` holds the boxes of x that it left open.
    """

    z: Floats
    stable: bool
    tpd: float
    points: tuple[StationaryPoint, ...]
    certified: bool = False
    tests: int = 0
    undecided: Floats = field(default_factory=lambda: np.empty((0, 0, 2)))
    _names: tuple[str, ...] = field(default=(), kw_only=True)

    def _title(self) -> str:
        trust = trust_text(self.certified, self.tests or len(self.undecided))
        return f"{'Stable' if self.stable else 'Unstable'} ({trust}): {counted(len(self.points), 'stationary point')}"

    def _columns(self) -> Columns:
        x = {f"x({name})": [point.x[i] for point in self.points] for i, name in enumerate(self._names)}
        return x | {"distance / RT": [p.tpd for p in self.points], "kind": [p.kind for p in self.points]}


@dataclass(frozen=True, repr=False, eq=False)
class Stabilities(TabularSequence[Stability]):
    """One result for each feed of a batch."""

    _items: tuple[Stability, ...]
    _names: tuple[str, ...]

    def _title(self) -> str:
        return f"{sum(result.stable for result in self)} of {len(self)} feeds stable"

    def _columns(self) -> Columns:
        return {f"z({name})": [result.z[i] for result in self] for i, name in enumerate(self._names)} | {
            "stable": [result.stable for result in self],
            "lowest distance / RT": [result.tpd for result in self],
            "certified": [result.certified for result in self],
        }


def trust_text(certified: bool, attempted: int) -> str:
    return "certified" if certified else "searched; the proof did not finish" if attempted else "searched, not proved"


def kind_of(descending: int, dimensions: int) -> str:
    """The kind of a stationary point that falls in `descending` of its `dimensions` directions."""
    return "minimum" if descending == 0 else "maximum" if descending == dimensions else "saddle"
