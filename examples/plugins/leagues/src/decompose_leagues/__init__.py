"""A loss for leagues that weighs spending as well as skill."""

import decompose_core as dc

decompose_interface = 1


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("loss", "skill-and-spend", "decompose_leagues.loss:SkillAndSpend")
