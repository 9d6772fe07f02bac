"""Heidemann and Khalil's double loop, AIChE J. 26, 769 (1980).

The inner loop finds the T at which det Q = 0 for a fixed volume, and the outer one moves the volume until
the cubic form vanishes. Q holds the derivatives of ln fugacity in the amounts.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from critlib import checks
from critlib.models.base import Energy, EquationOfState, check_equation_of_state, padded
from critlib.numerics.kernels import in_chunks, kernel

MOST_ITERATIONS = 40
TOLERANCE = 1e-10


class Nested(NamedTuple):
    """T in K, P in Pa and v in m³/mol, shaped like the starts. NaN where `converged` is False."""

    T: Any
    P: Any
    v: Any
    converged: Any


def determinant_and_cubic_form(energy: Energy, z: Array, T: Array, v: Array, size: int) -> tuple[Array, Array, Array]:
    """det Q, the cubic form and its direction dn, which has dn_1 = 1 and solves all but the last row of Q dn = 0."""
    b = energy.covolume(T, z)
    state = T[None], (b / (v - b))[None], z[:, None]
    Q = jnp.diag(1 / z[:size]) + energy.hessians(*state)[:size, :size, 0]
    if size == 2:  # far quicker to compile
        determinant, rest = Q[0, 0] * Q[1, 1] - Q[0, 1] ** 2, -Q[0, :1] / Q[0, 1]
    else:
        determinant, rest = jnp.linalg.det(Q), jnp.linalg.solve(Q[:-1, 1:], -Q[:-1, 0])
    dn = jnp.append(1.0, rest)
    second = energy.potential_changes(*state, padded(dn, len(z))[:, None])[1][:size, 0]
    return determinant, dn @ (second - (dn / z[:size]) ** 2), dn


def _iterate(step: Any, x: Array) -> tuple[Array, Array]:
    """Add `step(x)` until it is negligible. Returns x, and whether that happened."""

    def advance(state: Any) -> Any:
        change = step(state[0])
        return state[0] + change, abs(change / state[0]).max(), state[2] + 1

    x, size, _ = lax.while_loop(lambda s: (s[1] > TOLERANCE) & (s[2] < MOST_ITERATIONS), advance, (x, jnp.inf, 0))
    return x, size <= TOLERANCE


@kernel
def _solve(energy: Energy, amounts: Array, starts: Array) -> Array:
    z = padded(amounts, energy.size)

    def conditions(state: Array) -> Array:
        determinant, cubic, dn = determinant_and_cubic_form(energy, z, state[0], state[1], len(amounts))
        # With length one, and the sign that raises the covolume, dn changes smoothly with the volume.
        sign = jnp.sign(jax.jvp(lambda n: energy.covolume(state[0], n), (z,), (padded(dn, len(z)),))[1])
        return jnp.stack([determinant, sign * cubic / jnp.linalg.norm(dn) ** 3])

    def outer(state: Array) -> Array:
        def inner(T: Array) -> Array:
            value, slope = jax.jvp(lambda T: conditions(jnp.stack([T, state[1]]))[0], (T,), (1.0,))
            return -value / slope

        T, found = _iterate(inner, state[0])
        on_limit = state.at[0].set(jnp.where(found, T, jnp.nan))
        J, values = jax.jacfwd(lambda s: (conditions(s),) * 2, has_aux=True)(on_limit)
        slope = J[1, 1] - J[1, 0] * J[0, 1] / J[0, 0]  # along the limit of stability
        return jnp.stack([on_limit[0] - state[0], -values[1] / slope])

    def one(start: Array) -> Array:
        (T, v), converged = _iterate(outer, start)
        return jnp.stack([T, energy.pressure(T, v, z), v, converged & (v > energy.covolume(T, z))])

    return jax.vmap(one, -1, -1)(starts)


def nested_newton(model: EquationOfState, z: Any, T: Any = None, v: Any = None) -> Nested:
    """From starts T and v (numbers or arrays), by default 1.5 Σ z_i Tc_i and 4b. It is undamped, and may fail."""
    check_equation_of_state(model)
    z = checks.mole_fractions("z", z, len(model.names)).clip(1e-12)
    T = 1.5 * z @ model.Tc if T is None else checks.numbers("T", T)
    v = 4 * model.covolume(float(z @ model.Tc), z) if v is None else checks.numbers("v", v)
    starts = np.array(np.broadcast_arrays(T, v + model._translation(z)))
    found = in_chunks(lambda chunk: _solve(model._energy, z, chunk), starts.reshape(2, -1), 32).reshape(4, *starts.shape[1:])
    T, P, v = np.where(found[3] > 0, found[:3], np.nan)
    return Nested(T, P, v - model._translation(z), found[3] > 0)
