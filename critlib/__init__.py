"""Where mixtures split, and where they turn critical. SI units throughout: K, Pa, m³/mol."""

from critlib import runtime as _runtime  # noqa: F401  (sets JAX to double precision)
from critlib.errors import InputError, NoCriticalPoint
from critlib.models.base import R
from critlib.models.components import Component
from critlib.models.cubic import PRSV, PengRobinson, SoaveRedlichKwong
from critlib.models.custom import HelmholtzModel
from critlib.models.nrtl import NRTL
from critlib.models.wong_sandler import WongSandler
from critlib.phase.critical import critical_point, critical_points
from critlib.phase.saturation import bubble_points, dew_points
from critlib.phase.stability import stability

__all__ = [
    "NRTL",
    "PRSV",
    "Component",
    "HelmholtzModel",
    "InputError",
    "NoCriticalPoint",
    "PengRobinson",
    "R",
    "SoaveRedlichKwong",
    "WongSandler",
    "bubble_points",
    "critical_point",
    "critical_points",
    "dew_points",
    "stability",
]
