import numpy as np
import pandas as pd
import pytest

import critlib as cl
from tests.fluids import BUTANE, ETHANE, METHANE

GAS = cl.PengRobinson([METHANE, ETHANE, BUTANE])
ORDER = [2, 0, 1]
SHUFFLED = [GAS.names[i] for i in ORDER]


@pytest.mark.parametrize(
    "z",
    [
        dict(zip(SHUFFLED, [1, 7, 2], strict=True)),
        {"nC4": 1, "C1": 7, "C2": 2},
        pd.Series([1, 7, 2], SHUFFLED),
        pd.DataFrame([[1, 7, 2]], columns=SHUFFLED),
        pd.Series([7, 2, 1]),
        pd.Series([7, 2, 1], ["z_1", "z_2", "z_3"]),
    ],
)
def test_labelled_amounts_are_matched_by_name(z):
    assert np.ravel(cl.critical_point(GAS, z).T)[0] == pytest.approx(cl.critical_point(GAS, [7, 2, 1]).T, rel=1e-10)


def test_a_component_left_out_is_absent():
    assert cl.stability(GAS, {BUTANE: 3, METHANE: 1}, 300, 1e5).z.tolist() == [0.25, 0, 0.75]
    assert GAS.pressure(300, 1, pd.Series({BUTANE.name: 3})) == GAS.pressure(300, 1, [0, 0, 3])


def test_a_labelled_matrix_is_matched_by_name():
    tau = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]]) / 100
    labelled = pd.DataFrame(tau[ORDER][:, ORDER], SHUFFLED, SHUFFLED)
    np.testing.assert_array_equal(cl.NRTL(labelled.iloc[::-1], 0.3, names=GAS.names).tau, tau)
    np.testing.assert_array_equal(cl.PengRobinson(GAS.components, labelled + labelled.T).kij, tau + tau.T)
