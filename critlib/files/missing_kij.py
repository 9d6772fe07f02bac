"""The pairs for which a kij of zero is a poor guess: water, CO2, H2S or N2 with a hydrocarbon."""

import re
from collections.abc import Sequence
from typing import Any

from critlib.errors import InputError
from critlib.models.base import EquationOfState

# Tc in K and Pc in MPa, which give away a component under a name of the user's own.
_UNLIKE = {"H2O": (647.1, 22.06), "CO2": (304.2, 7.38), "H2S": (373.3, 8.97), "N2": (126.2, 3.39)}
_MOST_NAMED = 6


def missing_kij_notes(model: EquationOfState, z: Sequence[float], left_out: Any) -> list[str]:
    """`left_out` marks the pairs for which the file has no number. A zero that is written counts as given."""
    present = [i for i, amount in enumerate(z) if amount > 0]
    open_pairs = [i for i in present if any(left_out[i, j] for j in present if j != i)]
    formulas = {i: _formula(model.names[i], model.Tc[i], model.Pc[i] / 1e6) for i in open_pairs}
    hydrocarbons = [i for i in open_pairs if re.fullmatch(r"(C\d*H\d*)?", formulas[i])]
    notes = []
    for i in (i for i in open_pairs if formulas[i] in _UNLIKE):
        if partners := [model.names[j] for j in hydrocarbons if left_out[i, j]]:
            more = f" and {len(partners) - _MOST_NAMED} more" if len(partners) > _MOST_NAMED else ""
            notes.append(
                f"No kij is given for {model.names[i]} with {', '.join(partners[:_MOST_NAMED])}{more}, so it is zero. "
                "That is poor for such a pair, and can move the results a long way."
            )
    return notes


def _formula(name: str, Tc: float, Pc: float) -> str:
    """Blank for a name that is not known, which is taken for a petroleum cut."""
    from critlib.models.substances.lookup import formula_of  # its database takes seconds to load

    try:
        return formula_of(name)
    except InputError:
        alike = (key for key, known in _UNLIKE.items() if max(abs(Tc / known[0] - 1), abs(Pc / known[1] - 1)) < 0.01)
        return next(alike, "")
