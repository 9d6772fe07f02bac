"""The 140 NRTL feeds: proved by critlib, and searched by three peers."""

import warnings

import numpy as np
import phasepy
import thermo
import yaeos
from phasepy.equilibrium import tpd_minimas

import critlib as cl
from benchmarks.timing import race, report
from critlib.papers.gecegormez import problems

T, P = 300.0, 1e5


def alpha_of(model):
    return -np.log(model.G) / (model.tau + np.eye(len(model.tau)))


def in_phasepy(model):
    parts = [phasepy.component(Tc=600, Pc=30, Zc=0.27, Vc=300, w=0.3, Ant=[10, 4000, -50]) for _ in model.names]
    mixture = phasepy.mixture(*parts[:2])
    for part in parts[2:]:
        mixture.add_component(part)
    mixture.NRTL(alpha_of(model), model.tau * T, 0 * model.tau)
    eos = phasepy.virialgamma(mixture, virialmodel="ideal_gas", actmodel="nrtl")
    return lambda z: np.min(tpd_minimas(2, z, T, P / 1e5, eos, "L", "L")[1]) > -1e-8


def in_thermo(model):
    names = ["water", "ethanol", "benzene"][: len(model.names)]  # they only supply constants that cancel
    constants, correlations = thermo.ChemicalConstantsPackage.from_IDs(names)
    z = [1 / len(names)] * len(names)
    excess = thermo.NRTL(T=T, xs=z, tau_as=model.tau.tolist(), alpha_cs=alpha_of(model).tolist())
    shared = {"HeatCapacityGases": correlations.HeatCapacityGases, "T": T, "P": P, "zs": z}
    liquid = thermo.GibbsExcessLiquid(
        VaporPressures=correlations.VaporPressures,
        VolumeLiquids=correlations.VolumeLiquids,
        GibbsExcessModel=excess,
        **shared,
    )
    flasher = thermo.FlashVLN(constants, correlations, liquids=[liquid, liquid], gas=thermo.IdealGas(**shared))

    def stable(z):
        feed = liquid.to(T=T, P=P, zs=list(z))
        return flasher.stability_test_Michelsen(T, P, list(z), feed, feed)[0]

    return stable


def in_yaeos(model):
    peer = yaeos.NRTL(model.tau.copy(), 0 * model.tau, alpha_of(model))
    return lambda z: peer.stability_analysis(z, T)[0]["tm"] > -1e-8


def main():
    cases = problems().values()

    def ours():
        results = [result for case in cases for result in cl.stability(case.model, case.feeds, certify=True)]
        assert all(result.certified for result in results)
        return [result.stable for result in results]

    def search(peer):
        tests = [peer(case.model) for case in cases]
        return lambda: [test(z) for test, case in zip(tests, cases, strict=True) for z in case.feeds]

    peers = {"phasepy, tpd_minimas(2)": in_phasepy, "thermo, Michelsen's test": in_thermo, "yaeos": in_yaeos}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers overflow in passing
        verdicts, seconds = race(ours, *map(search, peers.values()))
    rows = [
        {
            "program": name,
            "time / ms": 1e3 * taken,
            "critlib is faster by": taken / seconds[0],
            "wrong verdicts": int((np.array(found) != verdicts[0]).sum()),
        }
        for name, found, taken in zip(["critlib, proved", *peers], verdicts, seconds, strict=True)
    ]
    report("The 140 NRTL feeds, a batch for each of the 12 mixtures", rows)
