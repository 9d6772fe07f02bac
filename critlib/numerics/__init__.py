"""Numerical tools that know no thermodynamics."""
