"""A fluid from the keywords of an Eclipse E300 file."""

import re
from typing import Any

import numpy as np

from critlib.errors import InputError
from critlib.files.listing import PSI, Entry, Listing, problem
from critlib.models.components import MAX_COMPONENTS

# The factors from the file's T and P to K and Pa.
UNITS = {"METRIC": (1, 1e5), "FIELD": (5 / 9, PSI), "LAB": (1, 101325), "PVT-M": (1, 101325)}
_FLAGS = {*UNITS, "PRCORR"}
_WITH_DATA = {"EOS", "NCOMPS", "CNAMES", "TCRIT", "PCRIT", "ACF", "OMEGAA", "OMEGAB", "SSHIFT", "BIC", "ZI"}
_TOKEN = re.compile(r"""--.*|/.*|'[^']*'|"[^"]*"|(?:(?!--)[^\s/,'"])+""")
Records = dict[str, tuple[int, list[tuple[int, str | None]]]]  # a keyword's line, and its items with theirs


def looks_like_e300(text: str) -> bool:
    return bool(re.search(r"^[ \t\ufeff]*(CNAMES|NCOMPS|TCRIT)(?=[ \t]*($|--)|[ ]+['\d]|[ ]+\S.*/)", text, re.M | re.I))


def _records(text: str, notes: list[str]) -> Records:
    records: Records = {}
    current, closed, skip_title, unused = None, None, False, []
    for line, content in enumerate(text.replace("\ufeff", "").split("\n"), start=1):
        tokens = [token for token in _TOKEN.findall(content) if not token.startswith("--")]
        if not tokens or skip_title:
            skip_title = skip_title and not content.strip()
            continue
        word = tokens[0].strip("'\"").upper()
        if current and word in _FLAGS | _WITH_DATA and len(tokens) == 1:
            break
        if not current:
            if closed and re.match(r"[-+.\d]", word):
                raise problem(line, f"{closed} has a second record, as for another region: keep the one that you want.")
            if word == "INCLUDE":
                raise problem(line, "INCLUDE is not followed: give the included file itself, or paste it in.")
            if word in records and word not in _FLAGS:
                raise problem(line, f"{word} was already given on line {records[word][0]}: keep one.")
            closed, skip_title = None, word == "TITLE"
            if word not in _FLAGS | _WITH_DATA:
                unused += [word] * (word.isalpha() and len(tokens) == 1)
                continue
            records[word] = line, []
            current, tokens = (word, tokens[1:]) if word in _WITH_DATA else (None, [])
        for token in tokens:
            if token.startswith("/"):
                current, closed = None, current
            elif current:
                records[current][1].extend((line, item) for item in _repeated(line, token))
                if len(records[current][1]) > MAX_COMPONENTS**2:
                    raise problem(line, f"{current} has far too many values.")
    if current:
        raise problem(
            records[current][0], f"{current} does not end with a slash: add one, or check that the file is whole."
        )
    if unused:
        notes.append(f"These keywords are not used: {', '.join(dict.fromkeys(unused))}.")
    return records


def _repeated(line: int, token: str) -> list[str | None]:
    """3*0.5 is three values, and 3* is three defaults."""
    if match := re.fullmatch(r"(\d{1,9})\*(.*)", token):
        if not 0 < int(match[1]) <= MAX_COMPONENTS**2:
            raise problem(line, f"{token!r} repeats a value {match[1]} times.")
        return [match[2] or None] * int(match[1])
    return [token.strip("'\"").strip()]


def _numbers(records: Records, keyword: str, count: int, what: str = "one for each component") -> list[Any]:
    """None stands for a default."""
    line, items = records.get(keyword, (0, [(0, None)] * count))
    if len(items) != count:
        raise problem(line, f"{keyword} has {len(items)} values, and needs {count}: {what}.")
    for at, item in items:
        if item is not None and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d{1,2})?", item, re.I | re.A):
            raise problem(at, f"{item[:40]!r} in {keyword} is not a number.")
    return [None if item is None else float(item.lower().replace("d", "e")) for _, item in items]


def read_e300(text: str) -> Listing:
    listing = Listing([])
    records = _records(text, listing.notes)
    for keyword, meaning in (("CNAMES", "the components' names"), ("ZI", "their amounts")):
        if keyword not in records:
            raise InputError(f"there is no {keyword} keyword, which gives {meaning}.")
    line, names = records["CNAMES"]
    count = len(names)
    if not 0 < count <= MAX_COMPONENTS or _numbers(records, "NCOMPS", 1, "the count")[0] not in (None, count):
        raise problem(line, f"CNAMES has {count} names: it must agree with NCOMPS, and have 1 to {MAX_COMPONENTS}.")
    systems = [system for system in UNITS if system in records]
    if len(systems) != 1 and (given := [records[k][0] for k in ("TCRIT", "PCRIT") if k in records]):
        raise problem(given[0], "the units are not clear: the file needs exactly one of the keywords METRIC and FIELD.")
    factors = dict(zip(("Tc", "Pc", "omega"), (*UNITS[(systems or ["METRIC"])[0]], 1), strict=True))
    columns = [_numbers(records, keyword, count) for keyword in ("ZI", "TCRIT", "PCRIT", "ACF")]
    for (at, name), amount, *values in zip(names, *columns, strict=True):
        if not name or amount is None:
            raise problem(records["ZI"][0] if name else at, "a name or an amount is left to its default, and has none.")
        constants = {role: factors[role] * x for role, x in zip(factors, values, strict=True) if x is not None}
        listing.entries.append(Entry(at, name, amount, constants))
    listing.amounts_line = records["ZI"][0]

    lower = np.zeros((count, count))
    lower[np.tril_indices(count, -1)] = [
        k or 0 for k in _numbers(records, "BIC", count * (count - 1) // 2, "the lower triangle")
    ]
    listing.kij = lower + lower.T
    at, items = records.get("EOS", (0, []))
    equation = " ".join(item or "PR" for _, item in items).upper() or "PR"
    if equation not in ("PR", "SRK"):
        raise problem(at, f"the equation of state {equation[:40]!r} is not available: only PR and SRK are.")
    listing.eos = "pr78" if equation == "PR" and "PRCORR" in records else equation.lower()
    extras = {"Omega_a": "OMEGAA", "Omega_b": "OMEGAB", "shifts": "SSHIFT"}
    listing.of_the_eos = {
        name: _numbers(records, keyword, count) for name, keyword in extras.items() if keyword in records
    }
    return listing
