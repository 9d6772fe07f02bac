"""What a fluid is: components, and the energy functions of their mixtures."""

from critlib.models.substances import components, interactions, labels  # noqa: F401  (released under these names)
