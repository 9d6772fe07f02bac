"""A phase at given T, P and composition: its volume, and its fugacity coefficients with their derivatives.

States lie along the last axis, as in the critical point kernels.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from critlib.checks import Floats
from critlib.models.base import Energy, R
from critlib.models.nrtl import Liquid
from critlib.numerics.kernels import in_chunks, kernel, stored
from critlib.numerics.linear import total

# Which root of the equation of state to take, where there are several.
LIQUID, LOWEST_GIBBS, VAPOUR = -1.0, 0.0, 1.0
WIDTH = 16


class Phases(NamedTuple):
    ln_phi: Any
    slopes: Any  # n ∂ln(phi_i)/∂n_j at constant T and P
    v: Any
    b: Any


def packing_fractions(energy: Energy, T: Array, P: Array, x: Array) -> tuple[Array, Array]:
    """b, and b/v at the densest and the least dense root. Both are mechanically stable, and may be one root."""
    b, compressibility = energy.isotherm(T, x)
    B = stored(P * b / (R * T))

    def excess_pressure(eta: Array) -> Array:
        # The factor 1 - eta removes the pole, so that Newton's method closes in from either end.
        return (1 - eta) * (eta * jax.vmap(compressibility)(eta / (1 - eta)) - B)

    def advance(state: Any) -> Any:
        count, eta, low, high, _ = state
        value, slope = stored(jax.jvp(excess_pressure, (eta,), (jnp.ones_like(eta),)))
        low, high = jnp.where(value < 0, eta, low), jnp.where(value > 0, eta, high)
        newton = eta - value / slope
        moved = jnp.where((slope > 0) & (low <= newton) & (newton <= high), newton, (low + high) / 2)
        settled = ~(abs(value) > 1e-15 * eta)
        moved = stored(jnp.where(settled, eta, moved))
        return count + 1, moved, low, high, (abs(moved - eta) > 1e-11 * eta).any()

    start = jnp.stack([jnp.full_like(B, energy.densest_start), jnp.minimum(B / (1 + B), energy.densest_start)])
    state = (jnp.array(0), start, jnp.zeros_like(start), jnp.ones_like(start), jnp.array(True))
    return b, jax.lax.while_loop(lambda state: state[4] & (state[0] < 100), advance, state)[1]


def phases(energy: Energy | Liquid, T: Array, P: Array, x: Array, root: Array) -> Phases:
    """For use inside kernels. NaN marks a state where the model has no phase.

    A liquid model has activity coefficients for fugacity coefficients, and a volume of 1.
    """
    if isinstance(energy, Liquid):
        ln_gamma, slopes = (jax.vmap(d(energy.gibbs), -1, -1)(x) for d in (jax.grad, jax.hessian))
        return stored(Phases(ln_gamma, slopes, jnp.ones_like(T), jnp.zeros_like(T)))
    b, eta = packing_fractions(energy, T, P, x)
    crowding, v = stored((eta / (1 - eta), b / eta))
    ln_phi = stored(
        jax.vmap(energy.potentials, (None, 0, None))(T, crowding, x) - stored(jnp.log(P * v / (R * T)))[:, None]
    )
    liquid = jnp.where(root == LOWEST_GIBBS, total(x * (ln_phi[0] - ln_phi[1])) < 0, root == LIQUID)
    crowding, v, ln_phi = stored([jnp.where(liquid, both[0], both[1]) for both in (crowding, v, ln_phi)])
    H = stored(energy.hessians(T, crowding, x))
    push = stored(1 + total(H * x[:, None]))  # V ∂P/∂n_i / RT; homogeneity makes x·push equal -V² ∂P/∂V / RT
    stiffness = stored(1 / jnp.maximum(total(x * push), 1e-14))
    return Phases(ln_phi, H + 1 - push[:, None] * push * stiffness, v, b)


@kernel
def _phases(energy: Energy | Liquid, states: Array) -> Array:
    ln_phi, slopes, v, b = phases(energy, states[0], states[1], states[3:], states[2])
    return jnp.concatenate([v[None], b[None], ln_phi, slopes.reshape(-1, len(v))])


def evaluate(energy: Energy | Liquid, T: Any, P: Any, x: Floats, root: Any = LOWEST_GIBBS) -> Phases:
    """`phases` for NumPy arrays with any number of columns."""
    size, count = x.shape
    states = np.empty((3 + size, count))
    states[0], states[1], states[2], states[3:] = T, P, root, x
    values = in_chunks(partial(_phases, energy), states, WIDTH)
    return Phases(values[2 : 2 + size], values[2 + size :].reshape(size, size, count), values[0], values[1])


def outer_root(energy: Energy, T: Floats, P: Floats, x: Floats, v: Floats) -> tuple[Any, Any]:
    """Whether each volume is the liquid's or the vapour's root, and whether it has the lowest Gibbs energy too."""
    both = evaluate(energy, np.tile(T, 2), np.tile(P, 2), np.tile(x, 2), np.repeat([LIQUID, VAPOUR], len(T)))
    # At a pure fluid's critical point the three roots meet, and v moves as the cube root of any error in P.
    matches = abs(both.v.reshape(2, -1) / v - 1) < 1e-2
    gibbs = (np.tile(x, 2) * both.ln_phi).sum(0).reshape(2, -1)
    return matches.any(0), (matches & (gibbs < gibbs.min(0) + 1e-9)).any(0)
