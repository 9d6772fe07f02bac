"""Module paths of earlier releases, for programs, notebooks and pickles that name them. critlib itself uses none.

An old path imports as a module with the names of those that took over its work. A few functions took a model where
today's take a `Feed`; they are given here in their old form.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from critlib.errors import InputError
from critlib.models.feed import Feed, binary_of, feed_of, states_of

# Below `critlib`: each old module, and where its names are now.
MOVED = {
    "models.components": "models.substances.components",
    "models.interactions": "models.substances.interactions",
    "models.labels": "models.substances.labels",
    "models.lookup": "models.substances.lookup",
    "models.short_names": "models.substances.short_names",
    "phase.binary_diagrams": "phase.diagrams.slices",
    "phase.binodal": "phase.diagrams.binodal",
    "phase.branches": "numerics.curves phase.diagrams.branches",
    "phase.coexistence": "phase.equilibrium.coexistence",
    "phase.critical_lines": "phase.diagrams.critical_curves phase.diagrams.critical_lines",
    "phase.critical_proof": "phase.critical.proof",
    "phase.critical_search": "phase.critical.search",
    "phase.criticality": "phase.critical.conditions",
    "phase.envelope": "phase.diagrams.boundaries phase.diagrams.envelope",
    "phase.fitting": "phase.critical.fitting",
    "phase.flash": "phase.equilibrium.split phase.equilibrium.flash",
    "phase.implicit": "phase.critical.gradients",
    "phase.quick": "phase.critical.quick",
    "phase.saturation": "phase.equilibrium.coexistence phase.equilibrium.saturation",
    "phase.stability_proof": "phase.stability.stationary_proof",
    "phase.stability_search": "phase.stability.search",
    "phase.tangent_plane": "phase.stability.descent",
    "phase.verdicts": "phase.stability.results",
    "plots.diagrams": "drawing.palette",
}


def _old_forms(old: str, new: Any) -> dict[str, Any]:
    """The functions of an old module whose arguments have changed. `new` holds today's."""

    def feed(model: Any, z: Any) -> Feed:
        return feed_of(model, z, batch=True, traceable=True)

    def at(model: Any, T: float) -> Feed:
        return states_of(model, np.ones(len(model.names)), T, 1.0).feed

    def searched(model: Any, feeds: Any, T: float, P: float) -> Any:
        results = new.searched(*states_of(model, feeds, T, P)[:3])
        for failed in (result for result in results if not result.converged):
            raise InputError(failed.reason)
        return results

    forms: dict[str, dict[str, Any]] = {
        "phase.branches": {"Diagram": import_module("critlib.drawing").Drawable},
        "phase.coexistence": {
            "T_range": lambda model, z: new.T_range(feed(model, z)),
            "low_pressure_starts": lambda model, z, P, dew, every_liquid=False: new.low_pressure_starts(
                feed(model, z), P, dew, every_liquid
            ),
        },
        "phase.critical_lines": {
            "check_binary": lambda model: binary_of(model) and None,
            "traced": lambda model, T_range: new.traced(binary_of(model), T_range),
        },
        "phase.implicit": {"critical_point": lambda model, z, known=None: new.critical_point(feed(model, z), known)},
        "phase.quick": {
            "one": lambda model, amounts: new.one(feed(model, amounts)),
            "many": lambda model, z, advance: new.many(feed(model, z), advance),
        },
        "phase.saturation": {"saturated_nodes": lambda model, z, T, P: new.saturated_nodes(feed(model, z), T, P)},
        "phase.stability_search": {
            "energy_at": lambda model, T: at(model, T).energy,
            "searched": searched,
            "gibbs_energies": lambda model, x, T, P: new.gibbs_energies(at(model, T), x, T, P),
            "are_stable": lambda model, z, T, P, v, other=None: new.are_stable(feed(model, z), T, P, v, other),
            "lowest_trials": lambda model, z, T, P: new.lowest_trials(feed(model, z), T, P),
            "wilson_ln_K": lambda model, T, P: at(model, 1.0).wilson_ln_K(T, P)[..., : len(model.names)],
        },
        "plots.diagrams": {"plot": lambda diagram, ax=None: diagram.plot(ax)},
    }
    return forms.get(old, {})


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return (
            ModuleSpec(name, self) if name.startswith("critlib.") and name.removeprefix("critlib.") in MOVED else None
        )

    def exec_module(self, module: ModuleType) -> None:
        old, today = module.__name__.removeprefix("critlib."), ModuleType("today")
        for name in MOVED[old].split():
            vars(today).update(vars(import_module(f"critlib.{name}")))
        vars(module).update({name: value for name, value in vars(today).items() if not name.startswith("__")})
        vars(module).update(_old_forms(old, today))


def submodule(package: str, name: str) -> ModuleType:
    """An old module as an attribute of its package, as it was once `critlib` had been imported."""
    if f"{package}.{name}".removeprefix("critlib.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


sys.meta_path.append(_Forwarder())
