"""The one local search: it moves and swaps rows, and knows terms but no rule."""

from .solver import Exchange

__all__ = ["Exchange"]
