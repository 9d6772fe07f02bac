"""The stability test by search: downhill from many starts, with no proof that none was missed."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from critlib.checks import Floats
from critlib.errors import InputError
from critlib.models.base import Energy, EquationOfState, padded
from critlib.models.nrtl import NRTL, Liquid
from critlib.phase import fugacity, tangent_plane
from critlib.phase.tangent_plane import LN_ABSENT, Trials
from critlib.phase.verdicts import Stability, StationaryPoint, kind_of

UNSTABLE_BELOW = -1e-10  # of the distance / RT; rounding reaches about 1e-12
FLAT = 1e-7  # a smaller curvature counts as zero, as at a critical point
STATIONARY = 1e-7  # the largest residual of a point that is reported
FEEDS_AT_ONCE = 256


def energy_at(model: EquationOfState | NRTL, T: float) -> Energy | Liquid:
    return model._at(T).padded() if isinstance(model, NRTL) else model._energy


def searched(model: EquationOfState | NRTL, feeds: Floats, T: float, P: float) -> list[Stability]:
    """A result for each row of feeds."""
    results = []
    for first in range(0, len(feeds), FEEDS_AT_ONCE):
        part = feeds[first : first + FEEDS_AT_ONCE]
        trials = _search(model, part, np.full(len(part), T), np.full(len(part), P))
        results += [_result(model, feed, T, P, Trials(*(a[..., i, :] for a in trials))) for i, feed in enumerate(part)]
    return results


def gibbs_energies(model: EquationOfState | NRTL, x: Floats, T: float, P: float) -> tuple[Floats, Floats]:
    """G / RT and the chemical potentials / RT for the rows of x, each from a reference that is linear in x."""
    energy = energy_at(model, T)
    ln_phi = fugacity.evaluate(energy, T, P, padded(x, energy.size).T).ln_phi[: x.shape[1]].T
    potentials = np.log(np.maximum(x, 1e-300)) + ln_phi
    return (x * potentials).sum(1), potentials


def are_stable(
    model: EquationOfState, z: Floats, T: Floats, P: Floats, v: Floats, other: Floats | None = None
) -> NDArray[np.bool_]:
    """Whether each state is stable. z is one composition or a row for each; v is untranslated.

    `other` has a row for each state: a phase in equilibrium with it. Its distance is zero only as nearly as it
    was solved, which for a trace of 1e-80 is 1e-6, so it does not count.
    """
    stable = P > 0
    if stable.any():
        feeds = np.broadcast_to(z, (len(T), z.shape[-1]))[stable]
        energy, state = model._energy, (T[stable], P[stable])
        lowest = fugacity.outer_root(energy, *state, padded(feeds, energy.size).T, v[stable])[1]
        trials = _search(model, feeds, *state)
        splits = ~(trials.tpd > UNSTABLE_BELOW)
        if other is not None:
            ln_x = np.log(other[stable].T.clip(1e-300))[..., None]
            apart = abs(trials.ln_x[: len(ln_x)].clip(np.log(1e-300)) - ln_x) * (feeds.T[..., None] > 0)
            splits &= (apart.max(0) > 1e-4) | ~(trials.tpd > -1e-5)
        stable[stable] = lowest & ~splits.any(1)
    return stable


class Lowest(NamedTuple):
    """The best trial phase at each state, along the last axis."""

    tpd: Floats
    x: Floats
    ln_K: Floats  # ln(x / z), for absent components too
    crowding: Floats  # of the feed and of the trial phase


def lowest_trials(model: EquationOfState, z: Floats, T: Floats, P: Floats) -> Lowest:
    """z is one composition or a row for each state. States where the model has no phase give NaN."""
    energy, each = model._energy, np.arange(len(T))
    feeds = np.broadcast_to(z, (len(T), z.shape[-1]))
    with np.errstate(all="ignore"):
        trials = _search(model, feeds, T, P, strict=False)
        best = trials.tpd.argmin(1)
        tpd, x = trials.tpd[each, best], np.exp(trials.ln_x[:, each, best])
        feed, trial = (fugacity.evaluate(energy, T, P, at) for at in (padded(feeds, energy.size).T, x))
        return Lowest(tpd, x, feed.ln_phi - trial.ln_phi + tpd, np.stack([p.b / (p.v - p.b) for p in (feed, trial)]))


def _search(model: EquationOfState | NRTL, z: Floats, T: Floats, P: Floats, strict: bool = True) -> Trials:
    energy = energy_at(model, T[0])
    x = padded(z, energy.size).T
    feed = fugacity.evaluate(energy, T, P, x)
    undefined = ~np.isfinite(feed.slopes).all((0, 1)) | ~np.isfinite(feed.ln_phi).all(0)
    for i in np.flatnonzero(undefined & strict):
        state = f"T = {T[i]:g} K, P = {P[i]:g} Pa and z = {z[i]}"
        raise InputError(f"The model has no phase at {state}: check the units, and the range in which it holds.")
    ln_z = np.log(x, out=np.full_like(x, LN_ABSENT), where=x > 0)
    softest = _curvatures(x, np.where(undefined, 0, feed.slopes))[1][:, :, 0].T / np.sqrt(np.maximum(x, 1e-30))
    softest /= np.maximum(np.sqrt(abs(softest).max(0)), abs(softest).max(0) / 5)
    ln_K = feed.ln_phi
    if isinstance(model, EquationOfState):
        ln_K = padded(wilson_ln_K(model, T[:, None], P[:, None]), energy.size).T
    starts, roots = tangent_plane.starting_points(ln_z, feed.ln_phi, ln_K, softest)
    d = np.where(x > 0, ln_z + feed.ln_phi, LN_ABSENT)
    return tangent_plane.descend(energy, T, P, d, starts, roots)


def wilson_ln_K(model: EquationOfState, T: Any, P: Any) -> Any:
    """Wilson's estimate of ln(y / x) between a vapour and a liquid."""
    return np.log(model.Pc / P) + 5.373 * (1 + model.omega) * (1 - model.Tc / T)


def _curvatures(x: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues and vectors of the scaled Hessian of the distance, with the states along the first axis."""
    root_x = np.sqrt(x)
    return np.linalg.eigh(np.eye(len(x)) + np.moveaxis(root_x[:, None] * slopes * root_x, -1, 0))


def _result(model: EquationOfState | NRTL, z: Floats, T: float, P: float, trials: Trials) -> Stability:
    present = np.flatnonzero(z)
    places, distances = [np.log(z[present])], [0.0]
    order = np.argsort(trials.residual)
    remaining = order[trials.residual[order] < STATIONARY]
    while True:
        # In a flat valley, as next to a critical point, walks stop apart at the same height.
        apart = abs(trials.ln_x[present][:, remaining] - places[-1][:, None]).max(0)
        level = abs(trials.tpd[remaining] - distances[-1]) < 1e-12
        remaining = remaining[apart > np.where(level, 5e-3, 1e-5)]
        if not remaining.size:
            break
        places.append(trials.ln_x[present, remaining[0]])
        distances.append(float(trials.tpd[remaining[0]]))
    energy = energy_at(model, T)
    x = np.zeros((energy.size, len(places)))
    x[present] = np.exp(places).T
    x[: len(z), 0] = z
    descending = (_curvatures(x, fugacity.evaluate(energy, T, P, x).slopes)[0] < -FLAT).sum(1)
    points = [
        StationaryPoint(x[: len(z), i].copy(), distances[i], kind_of(descending[i], len(present) - 1))
        for i in np.argsort(distances)
    ]
    lowest = float(trials.tpd.min())
    stable = bool(lowest > UNSTABLE_BELOW and descending[0] == 0)
    tpd = lowest if lowest < points[0].tpd + UNSTABLE_BELOW else points[0].tpd
    return Stability(z, stable, tpd, tuple(points), _names=model.names)
