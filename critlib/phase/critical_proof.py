"""Every critical point of a cubic with van der Waals mixing, by interval Newton in the plane.

The unknowns are 1 / √T and b / v, however many the components. The eigenvector is not an unknown.
Each box is given the eigenvectors at its centre as a basis, in which the stability matrix is nearly
diagonal. If it is positive definite along all but the first, eliminating those leaves one number, which
vanishes exactly when the smallest eigenvalue does, and the null vector with it. Any basis gives the same
roots, so this one needs no rigour.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from critlib.checks import Floats
from critlib.models.base import R
from critlib.models.cubic_energy import CubicEnergy
from critlib.numerics.intervals.enclosure import enclosures, thin
from critlib.numerics.intervals.newton import Proof, solve
from critlib.phase.critical_search import V_OVER_B_RANGE
from critlib.phase.criticality import eigenvectors

MOST_COMPONENTS = 50


def criticality(unknowns: Array, basis: Array, fluid: tuple[CubicEnergy, Array]) -> Array:
    """The two conditions, and the quadratic form along the first direction, which cannot be negative."""
    (energy, amounts), (inverse_root_T, packing) = fluid, unknowns
    z, size = amounts / amounts.sum(), len(amounts)
    basis = basis.reshape(size, size)  # its columns are relative changes of the amounts
    changes = z[:, None] * basis
    b = z @ energy.constants[0]
    r = 1 / (1 / packing - 1)
    f0, f1, f2, f3 = energy.attraction_factors(packing)
    q = energy.root_a_over_T(inverse_root_T) * lax.rsqrt(b * R)

    # Sums over the components come first, so that what cancels in them does so before any wide factor enters.
    weighted = q[:, None] * jnp.column_stack([z, changes])
    sums = weighted.sum(0)
    products = jnp.outer(sums, sums) - weighted.T @ ((1 - energy.attraction) @ weighted)
    D, dD, d2D = products[0, 0], products[0, 1:], products[1:, 1:]
    dN, dB = changes.sum(0), (energy.constants[0] / b) @ changes
    packed = dN + r * dB
    partner = f1 * dD + (D * f2 / 4) * dB
    matrix = (changes.T @ basis - jnp.outer(dN, dN)) + jnp.outer(packed, packed)
    matrix -= 2 * (f0 * d2D + jnp.outer(partner, dB) + jnp.outer(dB, partner))

    smallest, null = _eliminated(matrix)
    dB, dD, dN = dB @ null, dD @ null, dN @ null
    upper = jnp.stack([d2D[k, k] * null[k] + 2 * d2D[:k, k] @ null[:k] for k in range(size)])
    ideal = z @ (basis @ null) ** 3
    repulsive = (r * dB) ** 2 * (3 * dN + 2 * (r * dB))
    attractive = dB * (6 * f1 * (upper @ null) + dB * (6 * f2 * dD + D * f3 * dB))
    return jnp.stack([smallest, repulsive - ideal - attractive, matrix[0, 0]])


def _eliminated(matrix: Array) -> tuple[Array, Array]:
    """Cholesky's method from the last row up. It is undefined, and so proves nothing, unless each pivot is positive."""
    multipliers = []
    while len(matrix) > 1:
        scale = lax.rsqrt(matrix[-1, -1])
        column = matrix[:-1, -1] * scale
        multipliers.append(column * scale)
        matrix = matrix[:-1, :-1] - jnp.outer(column, column)
    null = jnp.ones(1)
    for row in reversed(multipliers):
        null = jnp.append(null, -row @ null)
    return matrix[0, 0], null


def _bases(energy: CubicEnergy, z: Floats, centres: Floats) -> Floats:
    vectors = eigenvectors(energy, z, centres[0] ** -2, centres[1] / (1 - centres[1]))
    return thin((vectors / np.sqrt(z)[:, None, None]).reshape(len(z) ** 2, -1))


def _state(unknowns: Array, fluid: tuple[CubicEnergy, Array, Array]) -> Array:
    energy, amounts, translation = fluid
    z, T, crowding = amounts / amounts.sum(), unknowns[:1] ** -2, 1 / (1 / unknowns[1:] - 1)
    b, compressibility = energy.isotherm(T, z[:, None])
    v = b / unknowns[1]
    return jnp.concatenate([T, compressibility(crowding) * R * T / v, v - z @ translation])


def states(energy: CubicEnergy, z: Floats, translation: Floats, boxes: Floats) -> Floats:
    """Enclosures (boxes, 3, 2) of T, P and v."""
    if not len(boxes):
        return np.empty((0, 3, 2))
    return enclosures(_state, boxes.transpose(1, 2, 0), (energy, z, translation)).transpose(2, 0, 1)


def prove(energy: CubicEnergy, z: Floats, T_range: Any, max_tests: int | None = None, record: bool = False) -> Proof:
    """Boxes of (1 / √T, b / v), for a composition that holds every component."""
    ends = np.array([np.power(T_range[::-1], -0.5), 1 / np.array(V_OVER_B_RANGE[::-1])])
    domain = ends * (1 + np.array([-1e-15, 1e-15]))
    limit = max_tests or int(3e9 / (len(z) + 8) ** 3)  # about a minute
    bases = partial(_bases, energy, z)
    return solve(criticality, domain[:, :, None], bases, (energy, z), max_tests=limit, record=record)[0]
