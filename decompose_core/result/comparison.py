"""The one measure of how much better a split is than another: the part of its loss that is saved.

Losses are counted from an ideal, since many have a constant that no split can change.
"""

import attrs

_SAME = 5e-4
_ROUNDING = 1e-12


@attrs.frozen
class Comparison:
    """A split's loss beside that of another. Share costs and the prices of rules are left out.

    Attributes:
        loss: The split's own loss.
        other: The other split's loss.
        floor: The loss of the ideal, or None if the loss has none, and so no percentages.
        ideal: What would hold at the floor, in words.
    """

    loss: float
    other: float
    floor: float | None
    ideal: str

    @property
    def gain(self) -> float | None:
        """(other − loss) / (other − floor): 1 at the ideal, and below 0 if the other is better."""
        if self.floor is None or (room := self._above(self.other)) <= 0:
            return None
        return 1 - self._above(self.loss) / room

    @property
    def verdict(self) -> str:
        """Such as "99.3% better", "worse" or "the same"."""
        ours, theirs = self._above(self.loss), self._above(self.other)
        if abs(ours - theirs) <= (1e-9 if self.floor is None else _SAME) * abs(theirs):
            return "the same"
        word = "better" if ours < theirs else "worse"
        if (gain := self.gain) is None:
            return word
        if 0.999 < gain < 1:
            return "over 99.9% better"
        percent = 100 * abs(gain)
        return f"{percent:,.{1 if percent < 10 or 99 <= percent < 100 else 0}f}% {word}"

    def text(self, name: str = "a random split") -> str:
        """The verdict as a sentence, in which `name` stands for the other split."""
        verdict = self.verdict
        scale = f" (100% would mean that {self.ideal})" if "% better" in verdict else ""
        return f"This split is {verdict} {'as' if verdict == 'the same' else 'than'} {name}{scale}."

    def _above(self, loss: float) -> float:
        floor = self.floor or 0.0
        return 0.0 if abs(loss - floor) <= _ROUNDING * abs(floor) else loss - floor
