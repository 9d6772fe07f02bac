"""The errors that critlib raises."""


class InputError(ValueError):
    """An argument cannot be used. The message names it, its value and the remedy."""


class NoCriticalPoint(RuntimeError):
    """The mixture has no critical point at positive pressure in the domain searched."""


class ConvergenceError(RuntimeError):
    """A solver could not reach an answer that it trusts."""
