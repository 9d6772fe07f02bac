"""Matching the labels on users' numbers, as in a dict or a pandas table, with a model's components."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from critlib import checks
from critlib.errors import InputError
from critlib.models.substances.components import Component


def position(argument: str, member: Any, names: Sequence[str]) -> int:
    """Where a component stands, given itself, its index, its name or a synonym."""
    place = find(member, names)
    if place is None:
        raise InputError(
            f"{argument} names {getattr(member, 'name', member)!r}, which is not one of the components: "
            f"use {', '.join(map(repr, names))}."
        )
    return place


def find(member: Any, names: Sequence[str]) -> int | None:
    """`position`, or None."""
    key = member.name if isinstance(member, Component) else member
    if key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and 0 <= key < len(names):
        return int(key)
    if not isinstance(key, str):
        return None
    matches = [i for i, name in enumerate(names) if _substance(name) == _substance(key)]
    return matches[0] if len(matches) == 1 else None


def amounts_in_order(argument: str, amounts: Any, names: Sequence[str]) -> Any:
    """Amounts in the order of `names`, with 0 for those left out. Unlabelled amounts are returned as they are."""
    if isinstance(amounts, Mapping):
        given = dict(zip(_places(argument, list(amounts), names), amounts.values(), strict=True))
        return [given.get(i, 0.0) for i in range(len(names))]
    labels = amounts.axes[-1] if hasattr(amounts, "iloc") else ()
    if not _name_components(labels, names):
        return amounts
    return checks.numbers(argument, amounts) @ np.eye(len(names))[_places(argument, labels, names)]


def matrix_in_order(argument: str, matrix: Any, names: Sequence[str]) -> Any:
    """A DataFrame's rows and columns in the order of `names`. An unlabelled axis follows the other."""
    labelled = [axis for axis in matrix.axes if _name_components(axis, names)] if hasattr(matrix, "columns") else []
    if not labelled or matrix.shape != (len(names),) * 2:
        return matrix
    rows, columns = (np.argsort(_places(argument, axis, names)) for axis in (labelled[0], labelled[-1]))
    return checks.numbers(argument, matrix)[rows][:, columns]


def _name_components(labels: Any, names: Sequence[str]) -> bool:
    return any(isinstance(label, str) and find(label, names) is not None for label in labels)


def _places(argument: str, labels: Any, names: Sequence[str]) -> list[int]:
    places = [position(argument, label, names) for label in labels]
    for place in (place for place in places if places.count(place) > 1):
        raise InputError(f"{argument} names {names[place]!r} twice: give it once.")
    return places


def _substance(name: str) -> str:
    from critlib.models.substances.lookup import cas_number  # its database takes seconds to load

    try:
        return cas_number(name)
    except InputError:
        return name.casefold()
