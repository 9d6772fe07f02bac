"""Proofs by interval arithmetic: enclosures of any JAX function, and all the roots of a small system."""

from critlib.numerics.intervals.enclosure import enclose
from critlib.numerics.intervals.newton import Proof, all_roots

__all__ = ["Proof", "all_roots", "enclose"]
