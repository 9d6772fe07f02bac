"""The same fluid in each peer."""

from itertools import combinations

import CoolProp
import feos
import numpy as np
import si_units as si
import yaeos
from thermopack.cubic import cubic
from thermopack.pcsaft import pcsaft

import critlib as cl
from critlib.papers import jayaprakash as thesis

# Mixtures of the thesis with 2, 3, 6 and 11 components.
MIXTURES = [thesis.mixture(number) for number in (1, 3, 38, 41)]
MODELS = [cl.PengRobinson(m.components, m.kij) for m in MIXTURES]
COOLPROP_NAMES = {"C1": "Methane", "C2": "Ethane", "C3": "Propane", "nC4": "n-Butane", "nC5": "n-Pentane"}
COOLPROP_NAMES |= {"nC6": "n-Hexane", "H2S": "HydrogenSulfide"}


def thermopack_model(model):
    count = len(model.names)
    if isinstance(model, cl.PCSAFT):
        eos = pcsaft(",".join(model.names).upper())
        for i in range(count):
            eos.set_pure_fluid_param(i + 1, model.m[i], model.sigma[i], model.epsilon_k[i], 0, 0)
    else:
        eos = cubic(",".join(["PSEUDO"] * count), "PR")
        eos.init_pseudo(",".join(model.names), model.Tc, model.Pc, model.omega, np.full(count, 0.03))
    for i, j in combinations(range(count), 2):
        eos.set_kij(i + 1, j + 1, model.kij[i, j])
    return eos


def feos_model(model):
    ids = [feos.Identifier(name=name) for name in model.names]
    if isinstance(model, cl.PCSAFT):
        build, constants = (
            feos.EquationOfState.pcsaft,
            {"m": model.m, "sigma": 1e10 * model.sigma, "epsilon_k": model.epsilon_k},
        )
    else:
        build, constants = (
            feos.EquationOfState.peng_robinson,
            {"tc": model.Tc, "pc": model.Pc, "acentric_factor": model.omega},
        )
    pure = [feos.PureRecord(id_, 30.0, **{name: x[i] for name, x in constants.items()}) for i, id_ in enumerate(ids)]
    pairs = [feos.BinaryRecord(ids[i], ids[j], k_ij=model.kij[i, j]) for i, j in combinations(range(len(ids)), 2)]
    return build(feos.Parameters.from_records(pure, pairs))


def yaeos_model(model):
    return yaeos.PengRobinson76(
        model.Tc.copy(), model.Pc / 1e5, model.omega.copy(), yaeos.QMR(model.kij.copy(), 0 * model.kij)
    )


def coolprop_pair(names, kij, z):
    """CoolProp's Peng-Robinson state, and our model with its constants."""
    state = CoolProp.AbstractState("PR", "&".join(COOLPROP_NAMES[name] for name in names))
    keys = (CoolProp.iT_critical, CoolProp.iP_critical, CoolProp.iacentric_factor)
    parts = [cl.Component(name, *(state.get_fluid_constant(i, key) for key in keys)) for i, name in enumerate(names)]
    model = cl.PengRobinson(parts, kij)
    for i, j in combinations(range(len(names)), 2):
        state.set_binary_interaction_double(i, j, "kij", model.kij[i, j])
    state.set_mole_fractions(list(z))
    return state, model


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
