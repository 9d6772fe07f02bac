"""A function written out as a list of operations on single numbers, with its derivatives alongside.

The derivatives come from the operations themselves, so a `custom_jvp` or a `stop_gradient` cannot spoil a proof.
"""

from collections.abc import Callable
from typing import Any

Step = tuple[str, Any, Any]  # an operation and the positions of its operands on the tape


class Tape:
    """The operations in order. One that is asked for twice is recorded once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._positions: dict[Step, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def record(self, operation: str, first: Any, second: Any = None) -> "Scalar":
        step = (operation, first, first if second is None else second)
        position = self._positions.setdefault(step, len(self.steps))
        if position == len(self.steps):
            self.steps.append(step)
        return Scalar(self, position)

    def constant(self, value: float) -> "Scalar":
        return self.record("constant", float(value))


class Scalar:
    """One number on a tape. `slopes` holds its derivatives that are not zero, by variable."""

    __slots__ = ("position", "slopes", "tape")

    def __init__(self, tape: Tape, position: int, slopes: "dict[int, Scalar] | None" = None) -> None:
        self.tape, self.position, self.slopes = tape, position, slopes or {}

    def as_variable(self, index: int) -> "Scalar":
        return Scalar(self.tape, self.position, {index: self.tape.one})

    @property
    def value(self) -> "Scalar":
        """The same number without derivatives."""
        return Scalar(self.tape, self.position) if self.slopes else self

    def slope(self, index: int) -> "Scalar":
        return self.slopes.get(index, self.tape.zero)

    def _is(self, constant: "Scalar") -> bool:
        return self.position == constant.position

    def _combined(self, operation: str, other: "Scalar", slope: "Callable[[Scalar, Scalar], Scalar]") -> "Scalar":
        operands = [self.position, other.position]
        result = self.tape.record(operation, *(operands if operation == "subtract" else sorted(operands)))
        if self.slopes or other.slopes:
            result.slopes = {i: slope(self.slope(i), other.slope(i)) for i in self.slopes | other.slopes}
        return result

    def __add__(self, other: "Scalar") -> "Scalar":
        if self._is(self.tape.zero) or other._is(self.tape.zero):
            return other if self._is(self.tape.zero) else self
        return self._combined("add", other, Scalar.__add__)

    def __sub__(self, other: "Scalar") -> "Scalar":
        if self._is(self.tape.zero) or other._is(self.tape.zero):
            return self if other._is(self.tape.zero) else -other
        return self._combined("subtract", other, Scalar.__sub__)

    def __mul__(self, other: "Scalar") -> "Scalar":
        # Zero times a number is not dropped: that number may be undefined.
        if self._is(self.tape.one) or other._is(self.tape.one):
            return other if self._is(self.tape.one) else self
        if self._is(other):
            return self.apply("square")
        return self._combined("multiply", other, lambda da, db: da._scaled(other) + db._scaled(self))

    def _scaled(self, factor: "Scalar") -> "Scalar":
        return self if self._is(self.tape.zero) else self * factor.value

    def __truediv__(self, other: "Scalar") -> "Scalar":
        return self * other.apply("reciprocal")

    def __neg__(self) -> "Scalar":
        return self if self._is(self.tape.zero) else self.apply("negate")

    def __pow__(self, exponent: int) -> "Scalar":
        if exponent < 0:
            return self.apply("reciprocal") ** -exponent
        if exponent < 2:
            return self if exponent else self.tape.one
        return (self ** (exponent // 2)).apply("square") * self ** (exponent % 2)

    def apply(self, operation: str) -> "Scalar":
        result = self.tape.record(operation, self.position)
        if self.slopes and operation == "negate":
            result.slopes = {i: -slope for i, slope in self.slopes.items()}
        elif self.slopes:
            factor = _DERIVATIVES[operation](self.value, result)
            result = Scalar(self.tape, result.position, {i: slope._scaled(factor) for i, slope in self.slopes.items()})
        return result

    def within(self, other: "Scalar") -> "Scalar":
        return self.tape.record("common", self.position, other.position)


# Of y = f(x). That of |x| spans [-1, 1] at the kink, which is all that the mean value theorem needs.
_DERIVATIVES: dict[str, Callable[[Scalar, Scalar], Scalar]] = {
    "square": lambda x, y: x + x,
    "reciprocal": lambda x, y: -(y * y),
    "sqrt": lambda x, y: (y + y) ** -1,
    "exp": lambda x, y: y,
    "log": lambda x, y: x**-1,
    "sin": lambda x, y: x.apply("cos"),
    "cos": lambda x, y: -x.apply("sin"),
    "absolute": lambda x, y: x.apply("slope of absolute"),
}
