"""The four examples of C. N. Parajara, G. M. Platt, F. D. Moura Neto, M. Escobar and G. B. Libotte,
*Critical Point Calculations by Numerical Inversion of Functions* (2020), as printed in our copy.

The paper does not give Omega_a and Omega_b. We take Peng and Robinson's rounded values.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from critlib.errors import InputError
from critlib.methods.nested_newton import determinant_and_cubic_form
from critlib.models.base import Energy, EquationOfState, R
from critlib.models.cubic import PRSV, PengRobinson
from critlib.models.feed import mixture_of
from critlib.models.nrtl import NRTL
from critlib.models.substances.components import Component
from critlib.models.wong_sandler import WongSandler
from critlib.numerics.plane import PlaneMap
from critlib.papers.printed import read_table

ROUNDED: dict[str, Any] = {"Omega_a": 0.45724, "Omega_b": 0.07780}
KAPPA1 = {"methane": -0.00159, "ethanol": -0.03374}
G_OVER_R = np.array([[0, 165.8], [238.4, 0]])  # K
_CUBICS = {
    1: (("ethane", "methane"), 0.0026),
    2: (("methane", "hydrogen sulphide"), 0.08),
    4: (("cyclohexane", "carbon dioxide"), 0.0627),
}


def components() -> dict[str, Component]:
    """Table 1."""
    rows = read_table("parajara", "table_1").to_numpy()
    return {name: Component(name, Tc, 1e3 * Pc, omega) for name, Pc, Tc, omega in rows}


def methane_ethanol(cross_term: str = "orbey-sandler", g_over_R: Any = G_OVER_R) -> WongSandler:
    """The model of Example 3. The paper does not say which cross term it uses."""
    pair = [replace(components()[name], kappa1=kappa1) for name, kappa1 in KAPPA1.items()]
    return WongSandler(PRSV(pair, **ROUNDED), NRTL(energies=R * g_over_R, alpha=0.9), cross_term)


@dataclass(frozen=True, eq=False)
class Example:
    model: EquationOfState
    printed: pd.DataFrame  # its critical points, by each method

    def map(self, x1: float, v_range: tuple[float, float], T_range: tuple[float, float]) -> PlaneMap:
        """The paper's F at one composition, as a map of v in cm³/mol and T in K."""
        return PlaneMap(_criticality, (v_range, T_range), (mixture_of(self.model).energy, np.array([x1, 1 - x1])))


def example(number: int) -> Example:
    if number not in (1, 2, 3, 4):
        raise InputError(f"number = {number!r}: the examples are 1 to 4.")
    printed = read_table("parajara", "critical_points").query(f"example == {number}").drop(columns="example")
    if number == 3:
        return Example(methane_ethanol(), printed)
    names, kij = _CUBICS[number]
    return Example(PengRobinson([components()[name] for name in names], kij, **ROUNDED), printed)


def _criticality(p: Array, fluid: tuple[Energy, Array]) -> Array:
    return jnp.stack(determinant_and_cubic_form(*fluid, p[1], 1e-6 * p[0], 2)[:2])
