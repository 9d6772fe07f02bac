"""Ethane + limonene, from G. B. Libotte, F. D. Moura Neto, L. F. C. Jatobá, C. N. Parajara and G. M. Platt,
Geometry of phase equilibrium with an application to double retrograde vaporization prediction,
*Ind. Eng. Chem. Res.* 57, 4651 (2018).

The paper leaves out the constants. These are from the authors' public repository, gusplatt/paper_libotte on
GitHub (commit 249eae1), as are the rounded Omega_a and Omega_b.

That repository also holds drafts of the figures (branch ireme, commit babaa9a9f5ea). They are not the published
figures, and their windows and landmarks are model-read, to about 0.5% of an axis. Their plots of the image show
vapour minus liquid, the negative of the printed F. The data keep the drafts' sign.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from critlib.models.base import Energy, R
from critlib.models.cubic import PengRobinson
from critlib.models.feed import mixture_of
from critlib.models.substances.components import Component
from critlib.numerics.plane import PlaneMap
from critlib.papers.parajara import ROUNDED
from critlib.papers.printed import read_table
from critlib.phase.fugacity import packing_fractions

ETHANE = Component("ethane", Tc=305.3, Pc=4.872e6, omega=0.100)
LIMONENE = Component("limonene", Tc=660.0, Pc=2.750e6, omega=0.313)
MODEL = PengRobinson([ETHANE, LIMONENE], **ROUNDED)


def table_1() -> pd.DataFrame:
    return read_table("libotte", "table_1")


def draft_windows() -> pd.DataFrame:
    """The axis limits of each panel of the authors' drafts, and the plane that it shows. Pressures are in kPa."""
    return read_table("libotte", "draft_windows", dtype={"panel": str}).set_index("panel")


def draft_landmarks() -> pd.DataFrame:
    """Points of the authors' drafts, by panel and name, along the axes of `draft_windows`."""
    return read_table("libotte", "draft_landmarks", dtype={"panel": str}).set_index(["panel", "landmark"])


def dew_map(T: float, y1: float, x1_range: tuple[float, float], P_range: tuple[float, float]) -> PlaneMap:
    """The paper's F, as a map of the liquid's x1 and of P in kPa."""
    return PlaneMap(_fugacity_gaps, (x1_range, P_range), np.array([T, y1]))


def _fugacity_gaps(p: Array, conditions: Array) -> Array:
    """phi_i x_i on the smallest volume, less phi_i y_i on the largest."""
    energy: Energy = mixture_of(MODEL).energy
    first = jnp.stack([p[0], conditions[1]])
    T, P, x = conditions[0] * jnp.ones(2), 1e3 * p[1] * jnp.ones(2), jnp.stack([first, 1 - first])
    eta = jnp.diagonal(packing_fractions(energy, *lax.stop_gradient((T, P, x)))[1])
    b, compressibility = energy.isotherm(T, x)
    B = P * b / (R * T)

    def excess(eta: Array) -> Array:
        return eta * compressibility(eta / (1 - eta)) - B

    # Each further step at the root makes one more order of its derivatives exact.
    slope = lax.stop_gradient(jax.jvp(excess, (eta,), (jnp.ones(2),))[1])
    for _ in range(2):
        eta -= excess(eta) / slope
    fugacities = x * jnp.exp(energy.potentials(T, eta / (1 - eta), x)) * eta / B
    return fugacities[:, 0] - fugacities[:, 1]
