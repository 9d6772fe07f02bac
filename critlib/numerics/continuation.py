"""Following a curve of n - 1 equations in n unknowns, by Euler-Newton steps along its length.

See Allgower and Georg, *Numerical Continuation Methods* (1990). The whole walk is one compiled loop.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve

from critlib.checks import Floats
from critlib.numerics.curves import Curve, Node
from critlib.numerics.kernels import kernel

System = Callable[[Array, Any], Array]  # the equations, then any quantities to watch along the curve
MAX_POINTS, AT_ONCE = 3000, 128
TOLERANCE = 1e-6  # of Newton's last step, which is also taken
TURN = 0.2  # radians a step, aimed at
SHORTEST = 1e-7  # relative to the longest step
GOING, BOUND, CLOSED, STALLED, TOO_LONG = range(5)
_ENDS = {BOUND: "bound", CLOSED: "closed", STALLED: "stalled", TOO_LONG: "too long"}
_NODES = 0.02 * np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])


def _linearised(system: System, u: Array, arguments: Any) -> tuple[Array, Array]:
    jacobian, values = jax.jacfwd(lambda u: (system(u, arguments),) * 2, has_aux=True)(u)
    return values, jacobian


def _differenced(system: System, u: Array, arguments: Any) -> tuple[Array, Array]:
    """Central differences, for a system that is slow to compile. The Jacobian steers; it does not move the curve."""
    n, h = len(u), 2.0**-22
    values = jax.vmap(system, (-1, None), -1)(u[:, None] + h * np.c_[np.zeros(n), np.eye(n), -np.eye(n)], arguments)
    return values[:, 0], (values[:, 1 : n + 1] - values[:, n + 1 :]) / (2 * h)


def _across_zero(system: System, u: Array, arguments: Any) -> tuple[Array, Array]:
    """For a system that is smooth at u[0] = 0 but is computed as 0 / 0 there: near it, interpolate in u[0]."""
    near, itself = abs(u[0]) < _NODES[4], np.eye(len(_NODES), dtype=bool)
    spans = np.where(itself, 1, _NODES[:, None] - _NODES).prod(1)
    weights, slopes = jax.jvp(lambda s: jnp.where(itself, 1, s - _NODES).prod(1) / spans, (u[0],), (1.0,))

    def add(k: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        values, jacobian = _linearised(system, u.at[0].set(jnp.where(near, jnp.asarray(_NODES)[k], u[0])), arguments)
        weight = jnp.where(near, weights[k], 1)
        jacobian = jnp.where(near & (np.arange(len(u)) == 0), slopes[k] * values[:, None], weight * jacobian)
        return sums[0] + weight * values, sums[1] + jacobian

    count = len(jax.eval_shape(system, u, arguments))
    return lax.fori_loop(0, jnp.where(near, len(_NODES), 1), add, (jnp.zeros(count), jnp.zeros((count, len(u)))))


class _Landing(NamedTuple):
    iterations: Any
    size: Any
    u: Any
    tangent: Any
    values: Any
    rates: Any
    orientation: Any


def _correct(linearise: Any, guess: Array, normal: Array, watched: int, most: Array) -> _Landing:
    """Newton's method in the plane through the guess."""
    n = len(guess)

    def iterate(last: _Landing) -> _Landing:
        values, jacobian = linearise(last.u)
        lu, exchanges = lu_factor(jnp.concatenate([jacobian[: n - 1], normal[None]]))
        sides = jnp.stack([jnp.append(-values[: n - 1], 0), np.eye(n)[-1]], 1)
        step, tangent = lu_solve((lu, exchanges), sides).T
        size, tangent = abs(step).max(), tangent / jnp.linalg.norm(tangent)
        flips = (jnp.diagonal(lu) < 0).sum() + (exchanges != np.arange(n)).sum()
        seen = values[n - 1 :] + jacobian[n - 1 :] @ step, jacobian[n - 1 :] @ tangent
        return _Landing(last.iterations + 1, size, last.u + step / jnp.maximum(size, 1), tangent, *seen, flips % 2)

    start = _Landing(0, jnp.inf, guess, normal, jnp.zeros(watched), jnp.zeros(watched), 0)
    return lax.while_loop(lambda last: (last.size > TOLERANCE) & (last.iterations < most), iterate, start)


def _passes(start: Array, stop: Array, point: Array, tangent: Array) -> Array:
    detour = jnp.linalg.norm(start - point) + jnp.linalg.norm(stop - point)
    return (
        ((start - point) @ tangent < 0)
        & ((stop - point) @ tangent >= 0)
        & (detour < 1.05 * jnp.linalg.norm(stop - start))
    )


class _Walk(NamedTuple):
    end: Any
    points: Any
    last: _Landing
    bend: Any
    step: Any
    rows: Any


def _walk(linearise: Any, arguments: Any, start: Array, bounds: Array, limits: Array) -> Array:
    """Rows of u, tangent, watched values and their rates. The last row holds how it ended, and the count."""
    (guess, direction, home, along), (low, high), (longest, most) = start, bounds, limits
    n, watched = len(guess), len(low)

    def advance(walk: _Walk) -> _Walk:
        first, last, h = walk.points == 0, walk.last, walk.step
        predicted = last.u + jnp.where(first, 0, h * last.tangent + h**2 / 2 * walk.bend)
        new = _correct(lambda u: linearise(u, arguments), predicted, last.tangent, watched, jnp.where(first, 40, 6))
        turn, miss = jnp.linalg.norm(new.tangent - last.tangent), jnp.linalg.norm(new.u - predicted) / h
        # A change of orientation means a jump to another branch, unless even a short step meets it: then they cross.
        smooth = (turn < 2 * TURN) & (miss < TURN) & ((new.orientation == last.orientation) | (h < 1e-3 * longest))
        good = (new.size <= TOLERANCE) & jnp.isfinite(new.values).all() & (first | smooth)
        growth = jnp.clip(jnp.minimum(TURN / turn, jnp.sqrt(TURN / 8 / miss)), 0.5, 2)
        step = jnp.where(first, h, jnp.minimum(h * jnp.where(good, growth, 0.4), longest))

        # The first point of a curve is its home. A long one takes several calls, and the later ones are told it.
        origin = jnp.where(along.any(), jnp.append(home, along), walk.rows[0, : 2 * n])
        closed = _passes(last.u, new.u, origin[:n], origin[n:]) & (along.any() | (walk.points > 3)) & ~first
        leaving = ((new.values < low) & (new.rates < 0)) | ((new.values > high) & (new.rates > 0))
        ends = [~good & (first | (step < SHORTEST * longest)), ~good, closed, leaving.any(), walk.points + 1 >= most]
        end = jnp.select(ends, [STALLED, GOING, CLOSED, BOUND, TOO_LONG], GOING)
        row = jnp.concatenate([new.u, new.tangent, new.values, new.rates])
        bend = jnp.where(good & ~first, (new.tangent - last.tangent) / h, walk.bend)
        kept = jax.tree.map(partial(jnp.where, good), new, last)
        return _Walk(end, walk.points + good, kept, bend, step, walk.rows.at[walk.points].set(row))

    before = _Landing(0, 0.0, guess, direction, low, low, 0)
    rows = jnp.zeros((AT_ONCE + 1, 2 * (n + watched)))
    walk = lax.while_loop(lambda w: w.end == GOING, advance, _Walk(GOING, 0, before, 0 * guess, longest / 8, rows))
    return walk.rows.at[-1, :2].set(jnp.stack([walk.end, walk.points]).astype(float))


class Tracer:
    """Follows the curves of `system(u, arguments)`. Scale u so that a step of one is of like size in each unknown."""

    def __init__(self, system: System, *, removable_zero: bool = False, differences: bool = False) -> None:
        linearise = partial(_across_zero if removable_zero else _differenced if differences else _linearised, system)
        self._walk = kernel(lambda *given: _walk(linearise, *given))

    def follow(self, arguments: Any, guess: Floats, direction: Floats, bounds: Any, longest: float) -> Curve | None:
        """From the point nearest the guess, until a watched value leaves its row (low, high) of `bounds`.

        The last point lies just beyond that bound. None means that no point of the curve was found.
        """
        limits = np.transpose(bounds).astype(float)
        rows, end = self._steps(arguments, [guess, direction], limits, longest, AT_ONCE)
        if not len(rows):
            return None
        n = len(guess)
        while end == TOO_LONG and len(rows) < MAX_POINTS:
            more, end = self._steps(arguments, rows[[-1, 0], : 2 * n].reshape(4, n), limits, longest, AT_ONCE)
            rows = np.concatenate([rows, more[1:]])
        if end == CLOSED:
            rows[-1] = rows[0]
        return Curve(_node(rows, n), ("start", _ENDS[end]), partial(self.land, arguments, watched=len(bounds)))

    def land(self, arguments: Any, guess: Floats, normal: Floats, watched: int) -> Node | None:
        """The point of the curve in the plane through the guess."""
        rows = self._steps(arguments, [guess, normal], np.zeros((2, watched)), 1, 1)[0]
        return _node(rows[0], len(guess)) if len(rows) else None

    def _steps(self, arguments: Any, start: Any, bounds: Floats, longest: float, most: int) -> tuple[Floats, int]:
        given = np.zeros((4, len(start[0])))
        given[: len(start)] = start
        given[1] /= (given[1] @ given[1]) ** 0.5
        rows = np.asarray(self._walk(arguments, given, bounds, np.array([longest, most], float)))
        return rows[: int(rows[-1, 1])].copy(), int(rows[-1, 0])

    def both_ways(self, arguments: Any, guess: Floats, direction: Floats, bounds: Any, longest: float) -> Curve | None:
        """The whole curve through the point nearest the guess."""
        ahead = self.follow(arguments, guess, direction, bounds, longest)
        if ahead is None or ahead.ends[1] == "closed":
            return ahead
        behind = self.follow(arguments, ahead.nodes.u[0], -ahead.nodes.tangent[0], bounds, longest)
        return ahead if behind is None else behind.reversed().joined(ahead)


def _node(rows: Floats, n: int) -> Node:
    watched = rows.shape[-1] // 2 - n
    return Node(rows[..., :n], rows[..., n : 2 * n], rows[..., 2 * n : -watched], rows[..., -watched:])
