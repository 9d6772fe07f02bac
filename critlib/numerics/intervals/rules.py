"""Interval arithmetic with outward rounding. An interval is an array whose first axis holds (low, high).

A NaN bound says nothing, and two of them mark a value that may be undefined. Every rule passes NaN on,
and no test of a box succeeds on one. docs/certified.md lists what is assumed of the hardware.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

# Relative margins. The first covers a fused or an unfused operation, and the rounding of the margin itself.
ARITHMETIC, LIBRARY = 2.0**-51, 2.0**-48
TINY = 2.0**-1000  # covers a result that is flushed to zero
HUGE = 2.0**1000


def _outward(low: Array, high: Array, *, margin: float = ARITHMETIC) -> Array:
    # An overflow must not become a bound on the near side.
    low, high = jnp.where(low > HUGE, HUGE, low), jnp.where(high < -HUGE, -HUGE, high)
    return jnp.stack([low - (abs(low) * margin + TINY), high + (abs(high) * margin + TINY)])


def _only_if(defined: Array, result: Array) -> Array:
    return jnp.where(defined, result, jnp.nan)


def _not_negative(result: Array) -> Array:
    return jnp.where(result < 0, 0.0, result)


def _absolute(a: Array, _: Array) -> Array:
    return jnp.stack([jnp.maximum(jnp.maximum(a[0], -a[1]), 0), jnp.maximum(-a[0], a[1])])


def _multiply(a: Array, b: Array) -> Array:
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return _outward(
        jnp.minimum(jnp.minimum(p, q), jnp.minimum(r, s)), jnp.maximum(jnp.maximum(p, q), jnp.maximum(r, s))
    )


def _sine_like(value: Array, slope: Array, a: Array) -> Array:
    """Taylor's bound about the midpoint, for a function whose curvature is at most one."""
    radius = jnp.maximum(a[1] - _middle(a), _middle(a) - a[0])
    reach = (abs(slope) * radius + radius**2 / 2) * (1 + 2 * LIBRARY) + 2 * LIBRARY * (1 + radius)
    return jnp.clip(_outward(value - reach, value + reach), -1, 1)


def _middle(a: Array) -> Array:
    return a[0] / 2 + a[1] / 2


def _slope_of_absolute(a: Array, _: Array) -> Array:
    return jnp.stack([jnp.where(a[0] > 0, 1.0, -1.0), jnp.where(a[1] < 0, -1.0, 1.0)])


def _common(a: Array, b: Array) -> Array:
    """Two enclosures of one number. Where the second says nothing, the first stands."""
    return jnp.stack([jnp.where(b[0] > a[0], b[0], a[0]), jnp.where(b[1] < a[1], b[1], a[1])])


# Each takes two operands, so that the machine can treat all alike.
RULES: dict[str, Callable[[Array, Array], Array]] = {
    "add": lambda a, b: _outward(a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: _outward(a[0] - b[1], a[1] - b[0]),
    "multiply": _multiply,
    "negate": lambda a, _: jnp.stack([-a[1], -a[0]]),
    "square": lambda a, b: _not_negative(_outward(*_absolute(a, b) ** 2)),
    "reciprocal": lambda a, _: _only_if((a[0] > 0) | (a[1] < 0), _outward(1 / a[1], 1 / a[0])),
    "sqrt": lambda a, _: _only_if(a[0] >= 0, _not_negative(_outward(*jnp.sqrt(a)))),
    "exp": lambda a, _: _not_negative(_outward(*jnp.exp(a), margin=LIBRARY)),
    "log": lambda a, _: _only_if(a[0] >= 0, _outward(*jnp.log(a), margin=LIBRARY)),
    "sin": lambda a, _: _sine_like(jnp.sin(_middle(a)), jnp.cos(_middle(a)), a),
    "cos": lambda a, _: _sine_like(jnp.cos(_middle(a)), jnp.sin(_middle(a)), a),
    "absolute": _absolute,
    "slope of absolute": _slope_of_absolute,
    "middle": lambda a, _: jnp.stack([_middle(a)] * 2),
    "common": _common,
}
