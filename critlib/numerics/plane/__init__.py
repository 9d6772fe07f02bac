"""Inversion of maps from the plane to the plane, after Malta, Saldanha and Tomei, Math. Comp. 65, 1531 (1996)."""

from critlib.numerics.plane.critical_set import CriticalSet, critical_set
from critlib.numerics.plane.inversion import Bank, Path, build_bank, invert
from critlib.numerics.plane.maps import PlaneMap

__all__ = ["Bank", "CriticalSet", "Path", "PlaneMap", "build_bank", "critical_set", "invert"]
