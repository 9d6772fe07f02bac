"""Timings of critlib as ratios to other packages. `make bench` runs them."""
