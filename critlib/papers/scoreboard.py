"""Every figure and table of the four papers, with a verdict. Those that hold results are recomputed here."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from critlib.papers import gecegormez, jayaprakash, libotte, parajara
from critlib.phase.critical import critical_point, critical_points
from critlib.phase.saturation import dew_points
from critlib.phase.stability import stability

REPRODUCED, CORRECTED = "reproduced", "reproduced after a stated correction"
REDRAWN, NOT_REPRODUCED = "redrawn in kind", "not reproduced"
AGREEMENT = 0.01  # relative
Verdict = tuple[str, str]  # and its evidence


class Item(NamedTuple):
    paper: str
    kind: str  # "Figure" or "Table"
    number: str
    notebook: str

    @property
    def file(self) -> str:
        """Its place under figures/."""
        number = self.number.replace(".", "_")
        return f"{self.paper}/" + (f"table_{number}.csv" if self.kind == "Table" else f"fig_{number:0>2}.png")


def items() -> Iterator[Item]:
    for paper, notebook, prefix, figures, tables in (
        ("parajara", "02_plane_inversion", "", 18, 4),
        ("libotte", "03_double_retrograde", "", 11, 1),
        ("gecegormez", "04_phase_stability", "", 0, 12),
        ("jayaprakash", "05_automatic_differentiation", "2.", 5, 0),
        ("jayaprakash", "05_automatic_differentiation", "3.", 5, 1),
        ("jayaprakash", "06_newton_and_evolution", "4.", 2, 2),
        ("jayaprakash", "07_learned_starts", "5.", 6, 3),
        ("jayaprakash", "01_critical_points", "B.", 0, 9),
    ):
        for kind, count in (("Figure", figures), ("Table", tables)):
            yield from (Item(paper, kind, f"{prefix}{k}", notebook) for k in range(1, count + 1))


def verdict(item: Item) -> Verdict:
    if item.kind == "Figure":
        if item.number in ("3.2", "3.3"):
            return _traces()
        return REDRAWN, "our copy has no images"
    if item.paper == "gecegormez":
        return _stationary_points(gecegormez.problems()[int(item.number)])
    if item.paper == "libotte":
        table = libotte.table_1()
        cases = table[["T / K", "y1"]].drop_duplicates().to_numpy()
        ours = [(p.x[0], p.P / 1e3) for T, y1 in cases for p in dew_points(libotte.MODEL, [y1, 1 - y1], T=T)]
        return _compared(ours, table[["x1", "P / kPa"]])
    if item.number == "1" or item.number.startswith("B"):
        return REPRODUCED, "inputs, carried over as printed"
    if item.paper == "parajara":
        return _critical_points(parajara.example(int(item.number) - 1))
    return _two_methods() if item.number == "4.2" else (REDRAWN, "a random experiment, rerun at full size")


def _compared(ours: object, printed: object) -> Verdict:
    gap = np.nanmax(abs(np.array(ours, float) / np.array(printed, float) - 1))
    return REPRODUCED if gap < AGREEMENT else NOT_REPRODUCED, f"largest gap {gap:.2%}"


def _traces() -> Verdict:
    Z, slopes = jax.value_and_grad(lambda rho, T: 1 / (1 - 1.065e-4 * rho) - 0.364 * rho / (8.3145 * T), (0, 1))(
        44.03, 273.15
    )
    return _compared([Z, *slopes], [0.9976, -0.528e-4, 2.583e-5])


def _critical_points(example: parajara.Example) -> Verdict:
    printed = example.printed.query("method == 'inversion'")
    ours = []
    for x1, rows in printed.groupby("x1", sort=False):
        z = [x1, 1 - x1]
        points = [critical_point(example.model, z)] if len(rows) == 1 else critical_points(example.model, z)
        ours += [(point.T, point.P / 1e3) for point in points]
    return _compared(ours, printed[["T / K", "P / kPa"]])


def _two_methods() -> Verdict:
    table = jayaprakash.table("4.2")
    points = [critical_point(mixture.model(), mixture.z) for mixture in jayaprakash.systems()[: len(table)]]
    ours = [(point.T, point.P / 1e6) for point in points]
    newton, evolution = (
        _compared(ours, table[[f"{name} T / K", f"{name} P / MPa"]]) for name in ("Newton", "evolution")
    )
    outcome = CORRECTED if (newton[0], evolution[0]) == (REPRODUCED, NOT_REPRODUCED) else newton[0]
    return outcome, f"Newton: {newton[1]}; evolution, which lacks a term: {evolution[1]}"


def _stationary_points(problem: gecegormez.Problem) -> Verdict:
    results = stability(problem.model, problem.feeds, certify=True)
    counts = gecegormez.compare(problem, results).verdict.value_counts()
    faults = [
        f"{counts[name]} {name}"
        for name in (gecegormez.MISSED, gecegormez.SPURIOUS, gecegormez.MISPRINT)
        if name in counts
    ]
    changed = sum(
        result.stable == (rows.D.astype(float) < 0).any() for result, rows in zip(results, problem.printed, strict=True)
    )
    if changed:
        return NOT_REPRODUCED, f"points: {', '.join(faults)}; stability verdicts changed: {changed}"
    return (CORRECTED, f"points: {', '.join(faults)}") if faults else (REPRODUCED, "every point")
