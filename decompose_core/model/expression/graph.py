"""Scalar instructions, and the builder that simplifies and shares them."""

from collections.abc import Iterable
from typing import NamedTuple

_COMMUTATIVE = frozenset({"add", "mul", "eq", "ne"})
_EVEN = frozenset({"abs", "cos"})
_ODD = frozenset({"tanh", "sin", "erf", "arctan"})


class Instruction(NamedTuple):
    """One scalar operation on the results of the earlier instructions `args`.

    `value` is the column for `x` and `y`, the position for `param`, the number for `const` and
    the exponent for `power`.
    """

    op: str
    args: tuple[int, ...] = ()
    value: float = 0


class Graph:
    """Builds each distinct instruction once.

    Signs are moved outwards, so that both orders of a symmetric kernel share their work.
    """

    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self.params: list[float] = []
        self._known: dict[Instruction, int] = {}
        self._by_value: dict[tuple[object, ...], int] = {}
        self.zero = self.const(0.0)
        self.one = self.const(1.0)

    def const(self, value: float) -> int:
        return self.apply("const", value=float(value))

    def param(self, value: float) -> int:
        """A number that is passed at run time, so that a new value needs no new compile."""
        self.params.append(float(value))
        return self.apply("param", value=len(self.params) - 1)

    def apply(self, op: str, *args: int, value: float = 0) -> int:
        simpler = self._without_identities(op, args, value)
        if simpler is None:
            simpler = self._with_sign_outside(op, args, value)
        if simpler is not None:
            return simpler
        instruction = Instruction(op, tuple(sorted(args)) if op in _COMMUTATIVE else args, value)
        if instruction not in self._known:
            fresh = len(self.instructions)
            key = self._with_values(instruction)
            self._known[instruction] = self._by_value.setdefault(key, fresh) if key else fresh
            if self._known[instruction] == fresh:
                self.instructions.append(instruction)
        return self._known[instruction]

    def _with_values(self, instruction: Instruction) -> tuple[object, ...] | None:
        """A key under which a term that is written twice, with equal constants, is one term.

        Equal constants are not merged otherwise, or the program would change with their values.
        """
        steps = [self.instructions[arg] for arg in instruction.args]
        if not self.params or all(step.op != "param" for step in steps):
            return None
        parts = [
            self.params[int(step.value)].hex() if step.op == "param" else arg
            for arg, step in zip(instruction.args, steps, strict=True)
        ]
        return instruction.op, *(
            sorted(parts, key=str) if instruction.op in _COMMUTATIVE else parts
        )

    def total(self, terms: Iterable[int]) -> int:
        """A sum as a balanced tree, which stays shallow for any number of columns."""
        level = list(terms) or [self.zero]
        while len(level) > 1:
            paired = [self.apply("add", *level[i : i + 2]) for i in range(0, len(level) - 1, 2)]
            level = paired + level[2 * len(paired) :]
        return level[0]

    def _without_identities(self, op: str, args: tuple[int, ...], value: float) -> int | None:
        match op, args:
            case "add", (a, b) if self.zero in args:
                return b if a == self.zero else a
            case "sub", (a, b) if self.zero in args:
                return a if b == self.zero else self.apply("neg", b)
            case "mul", (a, b) if self.zero in args:
                return self.zero
            case "mul", (a, b) if self.one in args:
                return b if a == self.one else a
            case "div", (a, b) if a == self.zero or b == self.one:
                return a
            case "neg", (a,) if a == self.zero:
                return a
            case "power", (a,) if value in (0, 1):
                return a if value else self.one
            case "where", (_, a, b) if a == b:
                return a
        return None

    def _with_sign_outside(self, op: str, args: tuple[int, ...], value: float) -> int | None:
        if op == "sub" and args[0] > args[1]:
            return self.apply("neg", self.apply("sub", args[1], args[0]))
        negated = [self.instructions[arg].op == "neg" for arg in args]
        if not any(negated):
            return None
        bare = [
            self.instructions[a].args[0] if neg else a for a, neg in zip(args, negated, strict=True)
        ]
        if op == "neg":
            return bare[0]
        if op in _EVEN:
            flips = 0
        elif op in _ODD or op in ("mul", "div"):
            flips = sum(negated)
        elif op == "add" and all(negated):
            flips = 1
        elif op == "power" and float(value).is_integer():
            flips = int(value)
        else:
            return None
        inner = self.apply(op, *bare, value=value)
        return self.apply("neg", inner) if flips % 2 else inner
