import jax
import jax.numpy as jnp
import numpy as np
import pytest

import critlib as cl
from tests import fluids as f
from tests.fluids import SOUR_GAS

PAIR = [f.METHANE, f.H2S]
SOLVERS = [cl.critical_point, cl.critical_points, lambda model, z: cl.stability(model, z, T=300, P=1e6)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("z", "message"),
    [
        ([0.5, -0.1], r"z\[1\] = -0.1"),
        ([np.nan, 1], r"z\[0\] = nan"),
        (np.array([1, np.nan]), r"z\[1\] = nan"),
        ([10**400, 1.0], "not a real number"),
        ([1, np.inf], r"z\[1\] = inf"),
        ([0, 0], "all zero"),
        ([1, 2, 3], r"shape \(3,\)"),
        (0.5, "shape"),
        (["a", "b"], "not a real number"),
        ([1j, 1], "not a real number"),
        ([[1, 2], [3]], "rectangular"),
        (None, "not a real number"),
    ],
)
def test_bad_amounts(solver, z, message, compilations):
    with pytest.raises(cl.InputError, match=message):
        solver(SOUR_GAS, z)
    assert not compilations


def users(function):
    return cl.HelmholtzModel(function, PAIR, covolumes=[3e-5, 3e-5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.critical_point(SOUR_GAS, [[1, 1], [0, 0]]), r"z\[1\] is all zero"),
        (lambda: cl.critical_point("PR", [1, 1]), "equation of state"),
        (lambda: cl.critical_points(SOUR_GAS, [1, 1], T_range=(300, 200)), "T_range"),
        (lambda: cl.stability(SOUR_GAS, [1, 1], T=300), "P is missing"),
        (lambda: cl.stability(SOUR_GAS, [1, 1], T=-5, P=1e5), "T = -5"),
        (lambda: cl.PengRobinson(PAIR, [[0, 0.1], [0.2, 0]]), "not symmetric"),
        (lambda: cl.PengRobinson(PAIR, {(0, 1): 0.1, (1, 0): 0.2}), "not symmetric"),
        (lambda: cl.PengRobinson(PAIR, [[0.1, 0], [0, 0]]), "diagonal"),
        (lambda: cl.PengRobinson(PAIR, 8), "between -1 and 1"),
        (lambda: cl.PengRobinson([*PAIR, f.CO2], 0.1), "binary only"),
        (lambda: cl.PengRobinson(PAIR, {("CH4", "CO2"): 0.1}), "not one of the components"),
        (lambda: cl.PengRobinson(["methanee", "ethane"]), "Did you mean 'methane'"),
        (lambda: cl.PengRobinson(["C7+"]), "petroleum cut"),
        (lambda: cl.PengRobinson(["C2H6O"]), "dimethyl ether, ethanol"),
        (lambda: cl.PengRobinson(["Hexanes"]), "group of isomers"),
        (lambda: cl.PengRobinson(["xylene"]), "group of isomers"),
        (lambda: cl.critical_point(SOUR_GAS, {"methane": 1, "CO2": 1}), "z names 'CO2'"),
        (lambda: cl.critical_point(SOUR_GAS, {"methane": 1, "CH4": 1}), "twice"),
        (lambda: jax.grad(lambda x: cl.bubble_points(SOUR_GAS, [x, 1], T=300)[0].P)(0.3), "plain numbers"),
        (lambda: cl.NRTL([[0, 800], [600, 0]], 0.2), "divided by RT"),
        (lambda: cl.PengRobinson([""]), "Unknown"),
        (lambda: cl.PengRobinson("methane"), "must be a list"),
        (lambda: cl.PengRobinson([]), "1 to 200"),
        (lambda: cl.PengRobinson([f"name {i}" for i in range(201)]), "1 to 200"),
        (lambda: cl.PengRobinson([f.H2S, f.H2S]), "2 times"),
        (lambda: cl.PengRobinson(PAIR, variant=1977), "1976 or 1978"),
        (lambda: cl.PengRobinson(PAIR, translation=[0.1, 0.2]), "m³/mol"),
        (lambda: cl.PengRobinson(PAIR, Omega_b=-1), "Omega_b"),
        (lambda: cl.Component("x", Tc=190.6, Pc=45.99, omega=0.01), "bar"),
        (lambda: cl.Component("x", Tc=-82, Pc=4.6e6, omega=0.01), "Tc of 'x' = -82"),
        (lambda: SOUR_GAS.pressure(300, 1e-6, [1, 1]), "covolume"),
        (lambda: users(lambda T, V, n: -jnp.log(1 - 3e-5 * n.sum() / V)), "double"),
        (lambda: users(lambda T, V, n: n @ jnp.log(n / V)), "ideal gas"),
        (lambda: users(lambda T, V, n: -n.sum() * jnp.log(1 - 5e-5 * n.sum() / V)), "covolumes"),
        (lambda: users(lambda T, V, n: np.log(V)), "jax.numpy"),
    ],
)
def test_the_error_names_the_cause(call, message):
    with pytest.raises(cl.InputError, match=message):
        call()
