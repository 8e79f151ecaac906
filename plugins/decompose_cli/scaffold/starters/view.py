"""A picture of a result. `draw` may return anything, such as a Matplotlib figure."""

import attrs

import decompose_core as dc


@attrs.frozen
class Starter(dc.View):
    """A bar of text for each group's share."""

    width: int = dc.option(60, "The length of a full bar.", validator=attrs.validators.gt(0))

    def draw(self, result: dc.Result) -> str:
        return "\n".join(
            f"{group:>3} {'#' * round(share * self.width)} {share:.0%}"
            for group, share in enumerate(result.shares)
        )
