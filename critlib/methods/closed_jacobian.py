"""The Jacobian of the damped Newton equations for a cubic, differentiated by hand.

It exists to be compared with the one line of `jax.jacfwd` that replaces it. The notation is that of
`CubicEnergy`: A_res / RT = -N ln(1 - eta B) - D f(B), with r = eta / (1 - eta).
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from critlib.models.base import R
from critlib.models.cubic_energy import CubicEnergy


def closed_jacobian(energy: CubicEnergy, z: Array, unknowns: Array) -> Array:
    T, v, dn = unknowns[0], unknowns[1], unknowns[2:]
    present, b = z > 0, energy.covolume(T, z)
    inverse_z, beta, eta = 1 / jnp.where(present, z, 1), energy.constants[0] / b, b / v
    r, dN, dB = eta / (1 - eta), dn.sum(), dn @ beta
    q, T_dq = _root_attractions(energy, T, b)

    def repulsive(r1: Array, r2: Array, r3: Array) -> Array:
        """The first and second changes of the potentials along dn. They are linear in r, r² and r³."""
        return jnp.stack([r1 * dB + beta * (r1 * dN + r2 * dB), r2 * dB**2 + 2 * beta * dB * (r2 * dN + r3 * dB)])

    def attractive(f: Any, pairs: Array) -> Array:
        """The same for the attraction. They are linear in each f and in the matrix of q_i q_j (1 - k_ij)."""
        p, dp = pairs @ z, pairs @ dn
        D, dD, d2D = z @ p, 2 * dn @ p, 2 * dn @ dp
        first = beta * (D * f[2] * dB + dD * f[1]) + 2 * f[0] * dp + 2 * f[1] * dB * p
        second = beta * (2 * dD * f[2] * dB + D * f[3] * dB**2 + d2D * f[1]) + 4 * f[1] * dB * dp + 2 * f[2] * dB**2 * p
        return -jnp.stack([first, second])

    f, (delta1, delta2) = energy.attraction_factors(eta), energy.deltas
    e1, e2 = (delta * eta / (1 + delta * eta) for delta in (delta1, delta2))
    higher = [*f[1:], -6 * (e1**4 - e2**4) / (delta1 - delta2) - 4 * f[3]]
    eta_df = [(k + 1) * f[k] + higher[k] for k in range(4)]
    pairs = jnp.outer(q, q) * energy.attraction

    w = dn * inverse_z
    values = jnp.stack([w, -w * w]) + repulsive(r, r**2, r**3) + attractive(f, pairs)
    by_T = (values + attractive(f, (jnp.outer(q, T_dq) + jnp.outer(T_dq, q)) * energy.attraction)) / T
    by_v = -((1 + r) * repulsive(r, 2 * r**2, 3 * r**3) + attractive(eta_df, pairs)) / v
    Q = jnp.diag(inverse_z) + energy.hessians(T[None], r[None], z[:, None])[..., 0]
    linear = jnp.where(
        present[:, None], R * T * jnp.column_stack([by_T[0], by_v[0], Q]), jnp.eye(len(z), len(z) + 2, 2)
    )
    cubic = R * T * jnp.append(jnp.stack([dn @ by_T[1], dn @ by_v[1]]), 3 * values[1])
    return jnp.vstack([linear, cubic, jnp.append(jnp.zeros(2), 2 * dn)])


def _root_attractions(energy: CubicEnergy, T: Array, b: Array) -> tuple[Array, Array]:
    """q = sqrt(a / bRT) of each component, and T dq/dT."""
    _, at_Tc, inverse_Tc, kappa0, kappa1 = energy.constants
    s = jnp.sqrt(T * inverse_Tc)
    kappa, dkappa = kappa0 + kappa1 * (1 + s) * (0.7 - s**2), kappa1 * (0.7 - 2 * s - 3 * s**2)
    root_alpha = 1 + kappa * (1 - s)
    scale = jnp.sign(root_alpha) * at_Tc / jnp.sqrt(b * R * T)
    return scale * root_alpha, scale * (s * (dkappa * (1 - s) - kappa) - root_alpha) / 2
