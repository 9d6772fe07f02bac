"""A fluid from a table with a row for each component."""

import re
from typing import Any

import numpy as np

from critlib.files import cells, headers
from critlib.files.cells import Rows
from critlib.files.listing import ABOUT, GIVE_Z, Entry, Listing, problem
from critlib.models.substances.components import MAX_COMPONENTS
from critlib.models.substances.labels import find

_BLANKS = {"", "-", "–", "—", "n/a", "na"}
_TOTAL = r"((grand |sub)?totals?|sum|summe|σ)\b.*"


def header_row(rows: Rows, with_amounts: bool = True) -> int | None:
    """The first row that has a column of names and one of amounts. Failing that, if wanted, one of names."""
    roles = [{headers.meaning(cell)[0] for cell in row} for _, row in rows[:100]]
    named = [i for i, found in enumerate(roles) if "name" in found]
    for amounts in ({"amount", "mass"}, {"likely amount"}):
        if fitting := [i for i in named if roles[i] & amounts]:
            return fitting[0]
    # A title may start with "Name" too, but it is narrower.
    return None if with_amounts else max(named, key=lambda i: sum(map(bool, rows[i][1])), default=None)


def read_table(rows: Rows, usual_mark: str | None, with_amounts: bool = True) -> Listing:
    """`usual_mark` is the decimal mark to assume if no number shows it. Without amounts, each is read as zero."""
    first = header_row(rows, with_amounts=False) or 0
    (line, header), body = rows[first], [row for row in rows[first + 1 :] if row[1] != rows[first][1]]
    body = [(at, row + [""] * (len(header) - len(row))) for at, row in body]
    named = [headers.meaning(cell)[0] for cell in header].index("name")
    if body and (with_units := _with_units(header, body[0][1])):
        header, body = with_units, body[1:]
    columns = _columns(line, header, with_amounts)
    mark = cells.decimal_mark(cell for _, row in body for k, cell in enumerate(row) if k != named) or usual_mark

    def value(at: int, row: list[str], column: int) -> float | None:
        try:
            return None if row[column].casefold() in _BLANKS else cells.number(row[column], mark)
        except ValueError as error:
            raise problem(at, f"{row[column][:40]!r} under {header[column]!r} {error}.") from None

    amounts, heading = columns.get("amount", (None, ""))
    listing, kept = Listing([], in_moles=headers.counts_moles(heading), has_amounts=amounts is not None), []
    for at, row in body:
        if any(row[len(header) :]):
            raise problem(
                at,
                "this row has more cells than the header. Is a comma both the separator and the decimal mark? "
                "If this is a table of kij, move its columns up beside the amounts.",
            )
        name, alone = row[named], sum(map(bool, row)) == 1
        if re.fullmatch(_TOTAL, name.casefold()) or (
            alone and re.match(r"#|(source|note|generated|exported)\b", "".join(row), re.I)
        ):
            continue
        amount = value(at, row, amounts) if with_amounts and amounts is not None else 0.0
        if amount is not None and amounts is not None and cells.is_percent(row[amounts]):
            amount *= 100
        if not name and amount is not None and np.isclose(amount, sum(entry.amount for entry in listing.entries), 1e-3):
            continue  # a total without a label
        if not name or amount is None:
            raise problem(at, f"{name!r} has no amount: write 0 if it is absent." if name else "this row has no name.")
        listing.entries.append(Entry(at, name, amount, _constants(at, row, columns, value, line, header)))
        kept.append((at, row))
    if not 0 < len(kept) <= MAX_COMPONENTS:
        raise problem(line, f"{len(kept)} components follow this header: give 1 to {MAX_COMPONENTS}.")
    if with_amounts and amounts is not None:
        _settle_percent_signs(listing, [cells.is_percent(row[amounts]) for _, row in kept])
    others = [k for k in range(len(header)) if k not in {column for column, _ in columns.values()}]
    _read_kij(listing, line, header, kept, others, value)
    return listing


def _settle_percent_signs(listing: Listing, signed: list[bool]) -> None:
    """Amounts with the sign are per cent. Those without are too, or are fractions: the sum must say which."""
    if not any(signed):
        return
    amounts = np.array([entry.amount for entry in listing.entries])
    readings = {"per cent": amounts, "fractions": np.where(signed, amounts, 100 * amounts)}
    reading = min(readings, key=lambda name: abs(readings[name].sum() - 100))
    if abs(readings[reading].sum() / 100 - 1) > ABOUT:
        total = f"{readings[reading].sum():.6g}%"
        raise problem(listing.entries[-1].line, f"the amounts sum to {total}, not about 100%. Is a row or a % missing?")
    for entry, amount in zip(listing.entries, readings[reading], strict=True):
        entry.amount = float(amount)
    if amounts[np.logical_not(signed)].any():
        listing.notes.append(f"Only some amounts have a percent sign. The others are taken as {reading}.")


def _with_units(header: list[str], row: list[str]) -> list[str] | None:
    """The headings joined with `row`, if that is a row of units."""
    joined = []
    for heading, cell in zip(header, row, strict=False):
        role, unit = headers.meaning(heading)[0], re.sub(r"(?i)^[(\[]?(-|units?)[)\]]?$", "", cell)
        if role in (None, "other") and re.search(r"[^\d\s.,eE+-]", unit):
            unit = ""  # of a column that is not used, and so may have any unit
        if (role == "name" and unit) or not headers.is_unit(unit):
            return None
        joined.append(f"{heading} {unit}".strip())
    return None if any(row[len(header) :]) else joined


def _columns(line: int, header: list[str], with_amounts: bool) -> dict[str, tuple[int, str]]:
    """The place and the unit of each role."""
    found: dict[str, tuple[int, str]] = {}
    meanings = [headers.meaning(heading) for heading in header]
    has_plain_amounts = any(role == "amount" for role, _ in meanings)
    for k, (role, unit) in enumerate(meanings):
        role = "amount" if role == "likely amount" and not has_plain_amounts else role
        if role in found and (with_amounts or role != "amount"):
            raise problem(line, f"both {header[found[role][0]]!r} and {header[k]!r} give the {role}: keep one.")
        if role not in (None, "other", "mass", "likely amount"):
            found[str(role)] = k, unit
    if "amount" in found or not with_amounts:
        return found
    if any(role == "mass" for role, _ in meanings):
        raise problem(line, "the amounts are by mass or volume: convert them to mole fractions.")
    unknown = [repr(heading) for heading, (role, _) in zip(header, meanings, strict=True) if heading and role is None]
    hint = f"These headings are not known: {', '.join(unknown[:12])}. " if unknown else ""
    raise problem(line, f"no column gives the amounts. {hint}Head one 'mole fraction' or 'mol %', or {GIVE_Z}")


def _constants(at: int, row: list[str], columns: Any, value: Any, line: int, header: list[str]) -> dict[str, float]:
    constants = {}
    for role in ("Tc", "Pc", "omega", "kappa1"):
        if role in columns and (given := value(at, row, columns[role][0])) is not None:
            column, unit = columns[role]
            if role in headers.UNITS and cells.is_percent(row[column]):
                raise problem(at, f"{row[column][:40]!r} under {header[column]!r} cannot be a percentage.")
            if role in headers.UNITS and unit not in headers.UNITS[role]:
                cause = f"has the unknown unit {unit!r}" if unit else "has no unit"
                raise problem(line, f"{header[column]!r} {cause}: add {headers.UNIT_NAMES[role]} in brackets.")
            offset, factor = headers.UNITS[role][unit] if role in headers.UNITS else (0, 1)
            constants[role] = (given + offset) * factor
    return constants


def _read_kij(listing: Listing, line: int, header: list[str], rows: Rows, others: list[int], value: Any) -> None:
    names = [entry.name for entry in listing.entries]
    kij, seen = np.full((len(names),) * 2, np.nan), set()
    for k in (k for k in others if any(row[k] for _, row in rows)):
        j = _component(header[k], names)
        if j is None:
            if headers.meaning(header[k])[0] is None and _could_be_kij([row[k] for _, row in rows]):
                raise problem(
                    line, f"{header[k]!r} names no component and no known quantity: correct it, or delete it."
                )
            listing.notes.append(f"The column {header[k]!r} is not used.")
            continue
        if j in seen:
            raise problem(line, f"two columns give the kij of {names[j]!r}: keep one.")
        seen.add(j)
        kij[:, j] = [value(at, row, k) for at, row in rows]
    written = ~np.isnan(kij)
    upper = np.triu(np.ones(kij.shape, bool), 1)
    for half in (upper, upper.T):
        if not np.nan_to_num(kij[half]).any():  # a triangle, padded with zeros
            kij[half] = np.nan
    for i, j in np.argwhere((abs(kij) > 1) | (np.eye(len(kij)) * abs(kij) > 0)):
        raise problem(
            rows[i][0],
            f"the kij of {names[i]!r} and {names[j]!r} is {kij[i, j]:g}: it must be {'0' if i == j else 'within ±1'}.",
        )
    for i, j in np.argwhere(np.tril(abs(kij - kij.T) > 1e-12)):
        pair = f"{names[i]!r} and {names[j]!r}"
        raise problem(rows[i][0], f"the kij of {pair} is {kij[i, j]:g} here but {kij[j, i]:g} on line {rows[j][0]}.")
    listing.kij = np.where(written | written.T, np.nan_to_num(np.fmax(kij, kij.T)), np.nan)


def _component(heading: str, names: list[str]) -> int | None:
    """Which component heads a column, with or without "kij" beside it."""
    bare = re.sub(r"^(k_?ij|bic|bip|k(?=[ _(]))[ _:]*|[ _]*\(?(kij|bic)\)?$", "", heading, flags=re.I)
    for text in (heading, bare, bare.strip("()[] ")):
        matches = [i for i, name in enumerate(names) if name == text]
        matches = matches or [i for i, name in enumerate(names) if name.casefold() == text.casefold()]
        if len(matches) == 1:
            return matches[0]
    return None if headers.meaning(heading)[0] or not bare else find(bare, names)


def _could_be_kij(column: list[str]) -> bool:
    try:
        return all(abs(cells.number(cell, ".")) <= 1 for cell in column if cell.casefold() not in _BLANKS)
    except ValueError:
        return False
