"""Two rules for sports squads: a keeper in each, and a limit on the age gap."""

import decompose_core as dc

decompose_interface = 1


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("rule", "keeper", "decompose_squads.keeper:Keeper")
    registry.add("rule", "age-gap", "decompose_squads.age_gap:AgeGap")
