"""Fitting an interaction parameter to measured critical points."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from critlib import checks
from critlib.checks import Floats
from critlib.errors import ConvergenceError, InputError
from critlib.models.base import EquationOfState
from critlib.models.interactions import interaction_matrix
from critlib.models.wong_sandler import WongSandler
from critlib.phase.critical import critical_point
from critlib.tables import Columns, Tabular


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Tabular):
    """The best kij, its standard error, the model that has it, and the relative errors that remain (T's, then P's)."""

    kij: float
    standard_error: float
    model: EquationOfState
    residuals: Floats

    def _title(self) -> str:
        return f"Least squares over {len(self.residuals)} measurements"

    def _columns(self) -> Columns:
        rms = float(100 * np.sqrt(np.mean(self.residuals**2)))
        return {"kij": [self.kij], "standard error": [self.standard_error], "rms error / %": [rms]}


def fit_kij(model: EquationOfState, z: Any, T: Any = None, P: Any = None, pair: Any = (0, 1)) -> Fit:
    """The kij of one pair that best gives the critical T (K), P (Pa) or both of the compositions in the rows of z.

    It minimises the squared relative errors, starting from the model's value. The standard error comes from
    their scatter, and so takes them to be independent and of equal size.
    """
    owner: Any = model.cubic if isinstance(model, WongSandler) else model
    if not isinstance(owner, EquationOfState) or "kij" not in owner._leaves:
        raise InputError(f"model is a {type(model).__name__}, which has no kij of its own to fit.")
    z = np.atleast_2d(model._fractions("z", z, batch=True))
    measured = {name: np.atleast_1d(checks.numbers(name, x)) for name, x in (("T", T), ("P", P)) if x is not None}
    if len(z) * len(measured) < 2 or any(x.shape != (len(z),) or (x <= 0).any() for x in measured.values()):
        raise InputError(
            f"Give T, P or both, each with a positive value for all {len(z)} rows of z: two numbers at least."
        )
    chosen, start = interaction_matrix({tuple(pair): 1.0}, model.names), getattr(owner, "kij")  # noqa: B009

    def with_kij(k: Any) -> EquationOfState:
        changed = _replaced(owner, kij=start * (1 - chosen) + k * chosen)
        return changed if owner is model else _replaced(model, cubic=changed)

    def errors(k: Any) -> Any:
        point = critical_point(with_kij(k), z)
        return jnp.concatenate([getattr(point, name) / values - 1 for name, values in measured.items()])

    k, step = float(start[chosen > 0][0]), 0.0
    for _ in range(60):
        residuals, slopes = map(np.array, jax.jvp(errors, (k + step,), (1.0,)))
        if np.isnan(residuals).any():
            if not step:
                raise InputError(
                    f"z[{np.isnan(residuals).argmax() % len(z)}] has no critical point: start from another kij."
                )
            step /= 2
            continue
        if slopes @ slopes < 1e-20:
            raise InputError(f"pair = {pair!r} has no effect: no row of z holds both components.")
        k, step = k + step, float(np.clip(-(slopes @ residuals) / (slopes @ slopes), -0.05, 0.05))
        if abs(step) < 1e-10:
            return Fit(
                k,
                float(np.sqrt(residuals @ residuals / (len(residuals) - 1) / (slopes @ slopes))),
                with_kij(k),
                residuals,
            )
    raise ConvergenceError(f"The fit did not settle; kij reached {k:g}. Check the units of T and P.")


def _replaced(model: EquationOfState, **attributes: Any) -> EquationOfState:
    changed = object.__new__(type(model))
    changed.__setstate__(model.__getstate__() | attributes)
    return changed
