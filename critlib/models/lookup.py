"""Constants by name, formula or CAS number, from the `chemicals` package."""

import difflib
import re
from functools import cache
from typing import Any

import chemicals
from chemicals import identifiers

from critlib.errors import InputError

_UNITS = ["", "hen", "do", "tri", "tetra", "penta", "hexa", "hepta", "octa", "nona"]
_STEMS = [
    *["meth", "eth", "prop", "but", "pent", "hex", "hept", "oct", "non", "dec", "undec"],
    *[f"{unit}dec" for unit in _UNITS[2:]],
    *["eicos", "heneicos"],
    *[f"{unit}cos" for unit in _UNITS[2:]],
    "triacont",
]
# What an engineer means, where `chemicals` reads something else ("C1" as carbon, "C2H5OH" as an ether).
_CONVENTIONAL = {
    **{
        key: f"{stem}ane"
        for n, stem in enumerate(_STEMS, start=1)
        for key in (f"c{n}", f"nc{n}", f"c{n}h{2 * n + 2}", f"nc{n}h{2 * n + 2}")
    },
    **dict.fromkeys(["ic4", "ic4h10", "ibutane"], "isobutane"),
    **dict.fromkeys(["ic5", "ic5h12", "ipentane"], "isopentane"),
    **{"ic6": "2-methylpentane", "ic7": "2-methylhexane", "ic8": "2,2,4-trimethylpentane", "neoc5": "neopentane"},
    **{"n2": "nitrogen", "h2": "hydrogen", "o2": "oxygen", "he": "helium", "ar": "argon", "co": "carbon monoxide"},
    **{"c2h5oh": "ethanol", "ch3ch2oh": "ethanol", "ch3och3": "dimethyl ether", "ch3coch3": "acetone"},
    **{"ch3cooh": "acetic acid", "c3h6": "propene", "c6h6": "benzene", "c7h8": "toluene"},
}
# `chemicals` would pick one isomer, and not say which.
_GROUPS = rf"(({'|'.join(_STEMS[3:])})anes|(xyl|but|butyl|pent)enes?)( ?(\+|plus))?"
_BY_CONSTANTS = "give its constants: Component(name, Tc=..., Pc=..., omega=...)."


@cache
def constants_of(identifier: str) -> tuple[float, float, float]:
    """Tc, Pc and the acentric factor."""
    cas = cas_number(identifier)
    Tc, Pc, omega = chemicals.Tc(cas), chemicals.Pc(cas), chemicals.omega(cas)
    missing = [name for name, value in (("Tc", Tc), ("Pc", Pc), ("omega", omega)) if value is None]
    if missing:
        raise InputError(f"The database has no {' or '.join(missing)} for {identifier!r}: {_BY_CONSTANTS}")
    return Tc, Pc, omega


@cache
def cas_number(identifier: str) -> str:
    """The CAS number of the one substance that `identifier` can mean."""
    text = identifier.strip()
    conventional = _CONVENTIONAL.get(re.sub(r"[-_ ]", "", text.lower()))
    if conventional:
        return str(identifiers.search_chemical(conventional).CASs)
    if re.fullmatch(r"[in]?-?c\d+(\s*[-+].*)?", text.lower()):
        raise InputError(f"Component {identifier!r} is a petroleum cut or has no short name: {_BY_CONSTANTS}")
    if re.fullmatch(_GROUPS, text.lower()):
        raise InputError(f"Component {identifier!r} is a group of isomers: name one of them, or {_BY_CONSTANTS}")
    try:
        # `chemicals` reads a blank as vanadium, and a bare number as an atomic number.
        if not text or text.isdigit():
            raise ValueError
        found = identifiers.search_chemical(text)
    except ValueError:
        close = difflib.get_close_matches(text.lower(), _common_names(), n=3, cutoff=0.7)
        hint = f"Did you mean {' or '.join(map(repr, close))}? If not," if close else "Check the spelling, or"
        raise InputError(f"Unknown component {identifier!r}. {hint} {_BY_CONSTANTS}") from None
    isomers = _isomers(found.formula) if _spells_formula(text, found.formula) else []
    if len(isomers) > 1:
        raise InputError(f"Formula {identifier!r} fits several substances ({', '.join(isomers[:5])}): give a name.")
    return str(found.CASs)


def _spells_formula(text: str, formula: str) -> bool:
    try:
        return bool(chemicals.serialize_formula(text.upper() if text.islower() else text) == formula)
    except (ValueError, IndexError, KeyError):
        return False


@cache
def _fluids() -> list[Any]:
    """The database's entries that have measured or well-estimated critical constants."""
    tables = chemicals.critical
    known = {*tables.critical_data_PSRKR4.index, *tables.critical_data_CRC.index}
    return [entry for entry in identifiers.get_pubchem_db().CAS_index.values() if entry.CASs in known]


def _isomers(formula: str) -> list[str]:
    return sorted({entry.common_name for entry in _fluids() if entry.formula == formula})


def _common_names() -> list[str]:
    return sorted({entry.common_name.lower() for entry in _fluids()} | set(_CONVENTIONAL.values()))
