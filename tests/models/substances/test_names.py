import pytest

import critlib as cl


# Tc from CoolProp 8.1, and for the first four from the CRC Handbook.
@pytest.mark.parametrize(
    ("name", "Tc"),
    {
        **{"MCP": 532.7, "PX": 616.2, "MX": 617.0, "BZ": 562.0, "He4": 5.2, "MeOH": 513.4, "n-decane": 617.7},
        **{"R50": 190.56, "R-718": 647.1, "r32": 351.26, "R125": 339.18, "R 22": 369.3, "R290": 369.89},
        **{"R744": 304.13, "R717": 405.56, "HFC-134a": 374.21, "R1234ze(E)": 382.51, "RC318": 388.38},
        **{"h2s": 373.1, "NH3": 405.56, "74-84-0": 305.32, "Hydrogen Sulphide": 373.1, "steam": 647.1},
    }.items(),
)
def test_a_trusted_name_means_what_an_engineer_means(name, Tc):
    assert cl.Component.lookup(name).Tc == pytest.approx(Tc, abs=1)


@pytest.mark.parametrize(
    "name",
    ["NG", "LPG", "F1", "PG", "TMP", "S", "CN", "R5", "R410A", "pseudo", "natural gas", "petroleum ether", "norpar 13"],
)
def test_a_doubtful_name_is_refused(name):
    with pytest.raises(cl.InputError, match=name):
        cl.Component.lookup(name)


def test_a_refusal_offers_the_candidates():
    with pytest.raises(cl.InputError, match="could mean 'benzene'"):
        cl.Component.lookup("benzine")


def test_every_model_shows_what_its_names_were_taken_for():
    cubic = cl.PRSV(["R50", cl.Component("cut", 600, 2e6, 0.4)])
    mixed = cl.WongSandler(cubic, cl.NRTL([[0, 1], [1, 0]], 0.3))
    for model in (cubic, mixed, cl.PengRobinson(cubic.components), cl.PCSAFT(["R50", "CO2"])):
        assert "methane (74-82-8)" in repr(model) and "methane (74-82-8)" in model._repr_html_()
