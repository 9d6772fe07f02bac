"""A smooth map of a rectangle into the plane, evaluated at many points at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from critlib import checks
from critlib.checks import Floats
from critlib.errors import InputError
from critlib.numerics.kernels import in_chunks, kernel


class Frame(NamedTuple):
    """What kernels need: they work in the unit square, on a map scaled to slopes of order one."""

    parameters: Any
    low: Any
    width: Any
    scale: Any


@dataclass(frozen=True, eq=False)
class PlaneMap:
    """`function(p)`, or `function(p, parameters)`, written with jax.numpy, on `domain` = ((low, high), (low, high)).

    Maps that share their function compile once, whatever their domains and parameters.
    """

    function: Callable[..., Any]
    domain: Any
    parameters: Any = None

    def __post_init__(self) -> None:
        domain = checks.numbers("domain", self.domain)
        if domain.shape != (2, 2) or (domain[:, 0] >= domain[:, 1]).any():
            raise InputError(f"domain = {self.domain!r}: give (low, high) for each of the two variables.")
        object.__setattr__(self, "domain", domain)

    def changed(self, **changes: Any) -> "PlaneMap":
        """The same function with another `domain` or other `parameters`."""
        return replace(self, **changes)

    def __call__(self, points: Any) -> Floats:
        """The images of points of shape (..., 2)."""
        return self.linearised(points)[0]

    def linearised(self, points: Any) -> tuple[Floats, Floats]:
        """The images, and the Jacobians of shape (..., 2, 2)."""
        points = np.asarray(points, float)
        if not points.size:
            return points, np.empty((*points.shape, 2))
        rows = in_chunks(partial(_evaluator(self.function), self.parameters), points.reshape(-1, 2).T, 256).T
        return rows[:, :2].reshape(points.shape), rows[:, 2:].reshape(*points.shape, 2)

    def determinant(self, points: Any) -> Floats:
        J = self.linearised(points)[1]
        with np.errstate(all="ignore"):
            return J[..., 0, 0] * J[..., 1, 1] - J[..., 0, 1] * J[..., 1, 0]

    def grid(self, count: int) -> Floats:
        """Points (count, count, 2), with the first variable along the first axis."""
        return self.from_unit(np.moveaxis(np.indices((count, count)), 0, -1) / (count - 1))

    def to_unit(self, points: Floats) -> Floats:
        return (points - self.domain[:, 0]) / np.ptp(self.domain, axis=1)

    def from_unit(self, units: Floats) -> Floats:
        return self.domain[:, 0] + units * np.ptp(self.domain, axis=1)

    def boundary_image(self, count: int = 400) -> Floats:
        """The image of the domain's edge, as one closed line. Crossing it changes the count of roots by one."""
        around = np.linspace(0, 4, 4 * count + 1)
        return self(
            self.from_unit(np.stack([np.interp(around, range(5), c) for c in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])], 1))
        )

    @cached_property
    def frame(self) -> Frame:
        width = np.ptp(self.domain, axis=1)
        slopes = np.hypot(*np.moveaxis(self.linearised(self.grid(16))[1] * width, -1, 0)).reshape(-1, 2)
        slopes = slopes[np.isfinite(slopes).all(1)]
        if not len(slopes) or not np.median(slopes, 0).all():
            raise InputError("function is undefined or constant over the domain: check it, and the domain's units.")
        return Frame(self.parameters, self.domain[:, 0], width, np.median(slopes, 0))


def image(function: Callable[..., Any], point: Array, parameters: Any) -> Array:
    values = jnp.asarray(function(point) if parameters is None else function(point, parameters))
    if values.shape != (2,):
        raise InputError(f"function gives shape {values.shape}: a map of the plane gives two numbers.")
    return values


@lru_cache(maxsize=32)
def _evaluator(function: Callable[..., Any]) -> Callable[..., Array]:
    def linearised(parameters: Any, point: Array) -> Array:
        jacobian, values = jax.jacfwd(lambda p: (image(function, p, parameters),) * 2, has_aux=True)(point)
        return jnp.append(values, jacobian)

    return kernel(jax.vmap(linearised, (None, -1), -1))
