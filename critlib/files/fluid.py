"""The public call that reads a fluid file."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from critlib.checks import Floats
from critlib.errors import InputError
from critlib.files import cells
from critlib.files.e300 import looks_like_e300, read_e300
from critlib.files.listing import Entry, Listing, problem
from critlib.files.table import header_row, read_table
from critlib.models.base import EquationOfState
from critlib.models.components import LOWEST_PC, Component
from critlib.models.cubic import PRSV, PengRobinson, SoaveRedlichKwong
from critlib.models.pcsaft import PCSAFT
from critlib.tables import Columns, Tabular

EQUATIONS: dict[str, Any] = {
    "pr": PengRobinson,
    "pr78": partial(PengRobinson, variant=1978),
    "srk": SoaveRedlichKwong,
    "prsv": PRSV,
    "pcsaft": PCSAFT,
}
ABOUT = 0.02  # how far the amounts may sum from 1 or 100, relatively
_PLAUSIBLE = {"Tc": (2, 3000, "K"), "Pc": (LOWEST_PC, 3e8, "Pa")}


@dataclass(frozen=True, repr=False, eq=False)
class Fluid(Tabular):
    """A model and its mole fractions z.

    looked_up: for each component whose file left constants out, which of "Tc", "Pc" and "omega" were looked up.
    notes: what else a reader of the result should know, such as columns that were not used.
    """

    model: EquationOfState
    z: Floats
    looked_up: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]

    def _title(self) -> str:
        return self.model._title()

    def _columns(self) -> Columns:
        columns = dict(self.model._columns())
        looked_up = [", ".join(self.looked_up.get(name, ["-"])) for name in self.model.names]
        return {"component": columns.pop("component"), "z": self.z, **columns, "looked up": looked_up}


def read_fluid(path: str | os.PathLike[str], eos: str | None = None) -> Fluid:
    """Read a table (CSV, TSV or xlsx) or an Eclipse E300 file; docs/fluid_files.md describes them.

    eos: "pr", "pr78", "srk", "prsv" or "pcsaft". By default that of an E300 file, and "pr" for a table.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}: give the name of a file.")
    if eos is not None and str(eos).lower() not in EQUATIONS:
        raise InputError(f"eos = {eos!r}: give one of {', '.join(EQUATIONS)}.")
    try:
        return _built(_listing(cells.content(Path(path))), eos and eos.lower())
    except InputError as error:
        raise InputError(f"{os.fspath(path)}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def _listing(raw: bytes) -> Listing:
    notes: list[str] = []
    if raw.startswith(b"PK\x03\x04"):
        tables = {name: rows for name, rows in cells.sheets(raw).items() if header_row(rows) is not None}
        if len(tables) > 1:
            raise InputError(f"the sheets {' and '.join(map(repr, tables))} each hold a fluid: keep one.")
        candidates = [(rows, ".") for rows in tables.values()]
    else:
        text = cells.decoded(raw, notes)
        splits = (
            (cells.delimited(text, separator), mark)
            for separator, mark in (("\t", ""), (";", ""), (",", "."), ("|", ""))
        )
        candidates = (
            [] if looks_like_e300(text) else [(rows, mark) for rows, mark in splits if header_row(rows) is not None]
        )
    if candidates:
        listing = read_table(candidates[0][0], candidates[0][1] or None)
    elif not raw.startswith(b"PK\x03\x04") and looks_like_e300(text):
        listing = read_e300(text)
    else:
        raise InputError(
            "no header row was found: it needs a column 'name' and a column 'amount' (or 'z', or 'mol %')."
        )
    listing.notes += notes
    return listing


def _built(listing: Listing, eos: str | None) -> Fluid:
    entries, eos = listing.entries, eos or listing.eos
    z = _fractions(listing)
    if eos == "pcsaft":
        unused = ["PC-SAFT uses its own parameters, and none of the file's constants but kij."]
        return Fluid(PCSAFT([entry.name for entry in entries], listing.kij), z, {}, (*listing.notes, *unused))
    components = [_component(entry) for entry in entries]
    model = EQUATIONS[eos](components, listing.kij)
    if eos != "prsv" and any("kappa1" in entry.constants for entry in entries):
        listing.notes.append("kappa1 serves PRSV alone, and is not used.")
    if listing.of_the_eos and eos[:2] != listing.eos[:2]:
        listing.notes.append("OMEGAA, OMEGAB and SSHIFT were made for the file's own equation, and are not used.")
    elif listing.of_the_eos:
        defaults = {"Omega_a": model.Omega_a, "Omega_b": model.Omega_b, "shifts": 0 * z}
        given = {name: np.array(listing.of_the_eos.get(name, default), float) for name, default in defaults.items()}
        Omega_a, Omega_b, shifts = (
            np.where(np.isnan(given[name]), default, given[name]) for name, default in defaults.items()
        )
        translation = shifts * model._b() * Omega_b / model.Omega_b
        model = EQUATIONS[eos](components, listing.kij, Omega_a=Omega_a, Omega_b=Omega_b, translation=translation)
    missing = {e.name: tuple(role for role in ("Tc", "Pc", "omega") if role not in e.constants) for e in entries}
    return Fluid(model, z, {name: roles for name, roles in missing.items() if roles}, tuple(listing.notes))


def _fractions(listing: Listing) -> Floats:
    lines: dict[str, int] = {}
    for entry in listing.entries:
        if entry.amount < 0:
            raise problem(listing.amounts_line or entry.line, f"the amount of {entry.name!r} is negative.")
        if entry.name in lines:
            raise problem(entry.line, f"{entry.name!r} is already on line {lines[entry.name]}: add up its amounts.")
        lines[entry.name] = entry.line
    amounts = np.array([entry.amount for entry in listing.entries])
    total, gap = amounts.sum(), min(abs(amounts.sum() / whole - 1) for whole in (1, 100))
    if not total or (gap > ABOUT and not listing.in_moles):
        line = listing.amounts_line or listing.entries[-1].line
        raise problem(
            line, f"the amounts sum to {total:.6g}, neither about 1 nor about 100. Is a row missing or mistyped?"
        )
    if gap > 1e-6 and not listing.in_moles:
        listing.notes.append(f"The amounts sum to {total:.7g}, and were normalised.")
    return amounts / total


def _component(entry: Entry) -> Component:
    for role, (low, high, unit) in _PLAUSIBLE.items():
        if not low <= entry.constants.get(role, low) <= high:
            raise problem(
                entry.line, f"{role} of {entry.name!r} comes to {entry.constants[role]:g} {unit}: check its unit."
            )
    try:
        complete = entry.constants.keys() >= {"Tc", "Pc", "omega"}
        known: Any = {"name": entry.name} if complete else vars(Component.lookup(entry.name))
        return Component(**known | entry.constants)
    except InputError as error:
        remedy = str(error).replace("its constants: Component(name, Tc=..., Pc=..., omega=...)", "its Tc, Pc and omega")
        raise problem(entry.line, remedy) from None
