"""The same Peng-Robinson fluid in each peer."""

from itertools import combinations

import feos
import numpy as np
import si_units as si
from thermopack.cubic import cubic

from critlib.papers import jayaprakash as thesis

# Mixtures of the thesis with 2, 3, 6 and 11 components.
MODELS = [type(m.model())(m.components, m.kij) for m in map(thesis.mixture, (1, 3, 38, 41))]


def thermopack_model(model):
    count = len(model.names)
    eos = cubic(",".join(["PSEUDO"] * count), "PR")
    eos.init_pseudo(",".join(model.names), model.Tc, model.Pc, model.omega, np.full(count, 0.03))
    for i, j in combinations(range(count), 2):
        eos.set_kij(i + 1, j + 1, model.kij[i, j])
    return eos


def feos_model(model):
    ids = [feos.Identifier(name=name) for name in model.names]
    constants = zip(ids, model.Tc, model.Pc, model.omega, strict=True)
    pure = [feos.PureRecord(i, 30.0, tc=Tc, pc=Pc, acentric_factor=omega) for i, Tc, Pc, omega in constants]
    pairs = [feos.BinaryRecord(ids[i], ids[j], k_ij=model.kij[i, j]) for i, j in combinations(range(len(ids)), 2)]
    return feos.EquationOfState.peng_robinson(feos.Parameters.from_records(pure, pairs))


def thermopack_temperature(eos, z):
    return eos.critical(z)[0]


def feos_temperature(eos, z):
    return feos.State.critical_point(eos, z).temperature / si.KELVIN


def each(solve, eos, compositions):
    """One call a composition, with NaN for a failure."""
    found = np.full(len(compositions), np.nan)
    for i, z in enumerate(compositions):
        try:
            found[i] = solve(eos, z)
        except Exception:  # thermopack raises nothing more specific
            continue
    return found
