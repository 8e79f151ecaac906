"""Numbers and lists as people write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

_FIXED_FROM, _FIXED_BELOW = 1e-6, 1e15
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, and every digit before the point."""
    if value and not _FIXED_FROM <= abs(value) < _FIXED_BELOW:
        return f"{'−' if value < 0 else ''}{abs(value):.{digits}g}"
    text = fixed(value, digits - 1 - math.floor(math.log10(abs(value) or 1)))
    return text.rstrip("0").rstrip(".") if "." in text else text


def fixed(value: float, decimals: int) -> str:
    """Thousands are marked from five digits on, so that a rating or a year looks like one."""
    mark = "," if abs(value) >= 10_000 else ""
    return f"{value:z{mark}.{max(decimals, 0)}f}".replace("-", "−")


def on_scale(values: Sequence[float] | np.ndarray, scale: float) -> list[str]:
    """Numbers for one column of a table, with the decimals that show a hundredth of `scale`."""
    largest = float(np.abs(values).max())
    if not scale > 1e-12 * largest or not _FIXED_FROM < scale <= max(scale, largest) < _FIXED_BELOW:
        return [number(value, 6) for value in values]
    decimals = 2 - math.floor(math.log10(scale))
    return [fixed(value, decimals) for value in values]


def separating(cut: float, below: float, above: float) -> str:
    """A cut-off, never rounded so far that it would put a member on the wrong side."""
    if below < above:
        for digits in range(6, 18):
            if below < float(f"{cut:.{digits}g}") <= above:
                return number(cut, digits)
    return number(cut, 12)


def degrees(value: float, kind: str, decimals: int = 1) -> str:
    """A "latitude" or a "longitude" with its compass point."""
    turned = round((value + 180) % 360 - 180, decimals)
    compass = "NS" if kind == "latitude" else "EW"
    side = "" if abs(turned) in (0, 180) else compass[int(turned < 0)]
    return f"{abs(turned):.9g}°{side}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(low: object, high: object) -> str:
    return f"{low}" if low == high else f"{low} to {high}"


def listed(items: Sequence[str], most: int = 6) -> str:
    shown = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def one_line(text: str) -> str:
    """With the characters that break a line, turn it round or steer a terminal spelt out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def component_name(component: object) -> str:
    return str(component["name"]) if isinstance(component, dict) else type(component).__name__


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table as text, with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
