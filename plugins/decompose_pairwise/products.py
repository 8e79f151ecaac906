"""Kernels of distances and dot products, computed by matrix products.

A sum over the columns of terms such as (x - y)², x y or w (f(x) - f(y))² is a quadratic form:
a function of x, plus one of y, plus a dot product. BLAS computes that for a block of pairs many
times faster than any loop over the formula. The rest of the kernel is applied to the forms.
"""

import collections
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_OF_X, _OF_Y, _OF_BOTH = 1, 2, 3
_CONSTANT, _ADDITIVE, _QUADRATIC, _GENERAL = range(4)

_BLOCK_ROWS = 1536
_BLOCK_PAIRS = 800_000
_PIECE_VALUES = 32_000
_CANCELLED = 1e-4
"""A form that is this small against its parts has lost digits, so its pair is computed directly."""


@attrs.frozen(eq=False)
class _Values:
    """Some values of a formula that are each f(x) + g(y), as the columns of a matrix."""

    formula: dc.Formula
    sides: dc.Array
    columns: dc.Array | None  # Set if each value is a column of x, of y, or of x less y.
    signs: dc.Array  # Of x's column, then of y's.

    def part(self, side: int, points: dc.Array, origin: dc.Array) -> dc.Array:
        """f or g, with g(origin) = 0 where a value depends on both points."""
        is_mixed, is_used = self.sides == _OF_BOTH, self.sides & side > 0
        if self.columns is not None:
            is_whole = np.array_equal(self.columns, np.arange(points.shape[1]))
            values = points if is_whole else points.take(self.columns, axis=1)
            values = values - origin[self.columns] * is_mixed
            if (self.signs[side - 1] != 1).any():
                values *= self.signs[side - 1]
            return values
        points = np.asfortranarray(points)
        pair = (points, origin) if side == _OF_X else (origin, points)
        values = np.array(self.formula.evaluate(*pair)).reshape(-1, len(points)).T
        if side == _OF_Y and is_mixed.any():
            values -= np.where(is_mixed, self.formula.evaluate(origin, origin), 0)
        values[:, ~is_used] = 0
        return values

    def of_pairs(self, x: dc.Array, y: dc.Array) -> dc.Array:
        if self.columns is None:
            return np.array(self.formula.evaluate(x, y)).T
        x, y = x.take(self.columns, axis=1), y.take(self.columns, axis=1)
        return np.asarray(x * self.signs[0] + y * self.signs[1])


@attrs.frozen(eq=False)
class _Form:
    """constant + Σ slopes · linear + Σ factors · left · right. `right` is None for squares."""

    constant: float
    slopes: dc.Array
    linear: _Values
    factors: dc.Array
    left: _Values
    right: _Values | None

    def half(self, side: int, points: dc.Array, origin: dc.Array) -> tuple[dc.Array, ...]:
        """What the points bring to the dot product and to the sum, and the size of the latter."""
        own = self.linear.part(side, points, origin) @ self.slopes + self.constant / 2
        left = self.left.part(side, points, origin)
        right = left if self.right is None else self.right.part(side, points, origin)
        products = left * right
        size = (products if self.right is None else np.abs(products)) @ np.abs(self.factors)
        parts = own + products @ self.factors, size + np.abs(own)
        if self.right is None:
            return left if side == _OF_Y else np.multiply(left, 2 * self.factors, out=left), *parts
        sides = self.left.sides, self.right.sides
        one, other = ((a & _OF_X > 0) & (b & _OF_Y > 0) for a, b in (sides, sides[::-1]))
        halves = (left * self.factors, right * self.factors) if side == _OF_X else (right, left)
        return np.hstack([halves[0].compress(one, 1), halves[1].compress(other, 1)]), *parts

    def fill(self, values: dc.Array, x: dc.Array, y: dc.Array, mine: Any, theirs: Any) -> None:
        """Write the form for every pair, given each side's `half`."""
        (a, own, size), (b, other, its_size) = mine, theirs
        np.matmul(a, b.T, out=values)
        doubtful = []
        for rows in _slices(len(x), _PIECE_VALUES // len(y)):
            piece = values[rows]
            piece += own[rows, None]
            piece += other
            # Only pairs that fail the coarse test need the fine one.
            coarse = _CANCELLED * (size[rows].max() + its_size.max())
            if piece.min() >= coarse or piece.max() <= -coarse:
                continue
            is_sound = np.abs(piece) >= _CANCELLED * (size[rows, None] + its_size)
            doubtful.append(np.flatnonzero(~is_sound) + rows.start * len(y))
        pairs = np.concatenate([np.empty(0, int), *doubtful])
        for some in _slices(len(pairs), 8 * _PIECE_VALUES // x.shape[1]):
            of_x, of_y = np.divmod(pairs[some], len(y))
            values[of_x, of_y] = self._of_pairs(x[of_x], y[of_y])

    def _of_pairs(self, x: dc.Array, y: dc.Array) -> dc.Array:
        left = self.left.of_pairs(x, y)
        left *= left if self.right is None else self.right.of_pairs(x, y)
        return left @ self.factors + self.linear.of_pairs(x, y) @ self.slopes + self.constant


@attrs.frozen(eq=False)
class Products:
    """A formula as a short one, `outer`, of quadratic forms.

    `outer` reads the forms as the columns of its x, and as those of its y what `alone` gives: the
    values that depend on one point only.
    """

    forms: tuple[_Form, ...]
    alone: _Values
    outer: dc.Formula
    terms: int

    def reduce(self, at: dc.Array, points: dc.Array, weights: dc.Array) -> dc.Array:
        sums = np.zeros((len(at), len(self.outer.outputs)))
        for rows, others, outputs in self._pieces(at, points):
            for column, values in enumerate(outputs):
                sums[rows, column] += values @ weights[others]
        return sums

    def matrix(self, x: dc.Array, y: dc.Array) -> dc.Array:
        values = np.empty((len(x), len(y)))
        for rows, others, outputs in self._pieces(x, y):
            values[rows, others] = outputs[0]
        return values

    def _pieces(self, x: dc.Array, y: dc.Array) -> Iterator[tuple[slice, slice, list[dc.Array]]]:
        if not len(x) or not len(y):
            return
        origin = _central(y)
        for block in _slices(len(x), _BLOCK_ROWS):
            *mine, own = self._halves(_OF_X, x[block], origin)
            for others in _slices(len(y), _BLOCK_PAIRS // len(own)):
                *theirs, other = self._halves(_OF_Y, y[others], origin)
                forms = np.empty((len(self.forms), len(own), len(other)))
                with np.errstate(all="ignore"):
                    for form, values, a, b in zip(self.forms, forms, mine, theirs, strict=True):
                        form.fill(values, x[block], y[others], a, b)
                for rows in _slices(len(own), _PIECE_VALUES // len(other)):
                    inputs = forms[:, rows].transpose(1, 2, 0), own[rows, None] + other
                    place = slice(block.start + rows.start, block.start + rows.stop)
                    yield place, others, self.outer.evaluate(*inputs)

    def _halves(self, side: int, points: dc.Array, origin: dc.Array) -> list[Any]:
        with np.errstate(all="ignore"):
            halves = [form.half(side, points, origin) for form in self.forms]
            return [*halves, self.alone.part(side, points, origin)]


def _slices(count: int, size: int) -> Iterator[slice]:
    size = min(max(size, 1), 4 * _BLOCK_ROWS)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def _central(points: dc.Array) -> dc.Array:
    """One of the points, as the kernel may not be defined at their mean."""
    some = points[:: max(1, len(points) // 8)]
    return np.asarray(some[np.abs(some - some.mean(axis=0)).sum(axis=1).argmin()])


def as_products(formula: dc.Formula, least_terms: int) -> Products | None:
    """None unless the formula is mostly quadratic forms, with this many products in all."""
    found = _analysed(formula) if formula.dim >= least_terms else None
    return found if found and found.terms >= least_terms else None


@functools.lru_cache(maxsize=16)
def _analysed(formula: dc.Formula) -> Products | None:
    sides, degrees = _classified(formula)
    general = [node for node, degree in enumerate(degrees) if degree == _GENERAL]
    read = {arg for node in general for arg in formula.program[node].args} | {*formula.outputs}
    roots = sorted(node for node in read if sides[node] == _OF_BOTH and degrees[node] < _GENERAL)
    alone = sorted(node for node in read if sides[node] in (_OF_X, _OF_Y))
    if not roots or len(general) + 8 * (len(roots) + len(alone)) > len(formula.program) / 2:
        return None
    fixed = [node for node, side in enumerate(sides) if not side]
    anywhere = np.zeros(formula.dim)
    numbers = map(float, _part(formula, fixed).evaluate(anywhere, anywhere))
    constants = dict(zip(fixed, numbers, strict=True))
    forms = tuple(_form(formula, root, sides, degrees, constants) for root in roots)
    program = list(formula.program)
    for op, nodes in ("x", roots), ("y", alone):
        for column, node in enumerate(nodes):
            program[node] = program[node]._replace(op=op, args=(), value=column)
    outer = _part(attrs.evolve(formula, program=tuple(program)), formula.outputs)
    terms = sum(len(form.factors) for form in forms)
    return Products(forms, _values(formula, alone, sides), outer, terms)


def _classified(formula: dc.Formula) -> tuple[list[int], list[int]]:
    """For each instruction, the points that it depends on, and how."""
    sides: list[int] = []
    degrees: list[int] = []
    for op, args, value in formula.program:
        side = functools.reduce(int.__or__, (sides[arg] for arg in args), 0)
        sides.append({"x": _OF_X, "y": _OF_Y}.get(op, side))
        inner = [degrees[arg] for arg in args]
        if sides[-1] != _OF_BOTH:
            degrees.append(_ADDITIVE if sides[-1] else _CONSTANT)
        elif op in ("add", "sub", "neg") or (op == "div" and not inner[1]):
            degrees.append(max(inner))
        elif op == "mul" or (op == "power" and value == 2):
            degrees.append(min(inner[0] + inner[-1], _GENERAL))
        else:
            degrees.append(_GENERAL)
    return sides, degrees


def _form(
    formula: dc.Formula,
    root: int,
    sides: list[int],
    degrees: list[int],
    constants: dict[int, float],
) -> _Form:
    """Multiply the form out, by handing each instruction's factor down to its arguments."""
    factors = collections.defaultdict(float, {root: 1.0})
    constant, linear, products = 0.0, {}, {}
    for node in range(root, -1, -1):
        if node not in factors:
            continue
        (op, args, _), factor = formula.program[node], factors[node]
        if degrees[node] == _CONSTANT:
            constant += factor * constants[node]
        elif degrees[node] == _ADDITIVE:
            linear[node] = factor
        elif op in ("add", "sub", "neg"):
            factors[args[0]] += -factor if op == "neg" else factor
            if op != "neg":
                factors[args[1]] += -factor if op == "sub" else factor
        elif op == "div":
            factors[args[0]] += factor / constants[args[1]] if constants[args[1]] else np.nan
        elif any(arg in constants for arg in args):
            number, other = args if args[0] in constants else args[::-1]
            factors[other] += factor * constants[number]
        else:
            products[node] = factor
    nodes = sorted(products)
    left, right = ([formula.program[node].args[at] for node in nodes] for at in (0, -1))
    return _Form(
        constant,
        np.array([*linear.values()]),
        _values(formula, [*linear], sides),
        np.array([products[node] for node in nodes]),
        _values(formula, left, sides),
        None if left == right else _values(formula, right, sides),
    )


def _values(formula: dc.Formula, nodes: list[int], sides: list[int]) -> _Values:
    columns, signs = np.zeros(len(nodes), int), np.zeros((2, len(nodes)))
    is_plain = True
    for place, node in enumerate(nodes):
        step = formula.program[node]
        parts = [formula.program[arg] for arg in step.args] if step.op == "sub" else [step]
        if any(part.op not in ("x", "y") or part.value != parts[0].value for part in parts):
            is_plain = False
            break
        columns[place] = parts[0].value
        for sign, part in zip((1, -1), parts, strict=False):
            signs["xy".index(part.op), place] += sign
    of = np.array([sides[node] for node in nodes], int)
    return _Values(_part(formula, nodes), of, columns if is_plain else None, signs)


def _part(formula: dc.Formula, outputs: Sequence[int]) -> dc.Formula:
    """The formula of these instructions, without those that they do not need."""
    needed = set(outputs)
    for node in range(len(formula.program) - 1, -1, -1):
        if node in needed:
            needed.update(formula.program[node].args)
    places = {node: place for place, node in enumerate(sorted(needed))}
    steps = (formula.program[node] for node in places)
    program = tuple(step._replace(args=tuple(places[arg] for arg in step.args)) for step in steps)
    return attrs.evolve(formula, program=program, outputs=tuple(places[each] for each in outputs))
