"""Fluid files: tables, and Eclipse E300 keywords."""
