"""The built-in rules. They use the public interface alone, as anybody's rule does."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("rule", "total", "decompose_rules.total:Total")
    registry.add("rule", "count", "decompose_rules.count:Count")
    registry.add("rule", "friends", "decompose_rules.friends:Friends")
    registry.add("rule", "avoid", "decompose_rules.avoid:Avoid")
    registry.add("rule", "allowed", "decompose_rules.allowed:Allowed")
    registry.add("rule", "prefer", "decompose_rules.prefer:Prefer")
    registry.add("rule", "moves", "decompose_rules.moves:Moves")
    registry.add("rule", "connected", "decompose_rules.connected:Connected")
    registry.add("rule", "homes", "decompose_rules.homes:Homes")
    registry.add("rule", "common", "decompose_rules.common:Common")
    registry.add("rule", "roles", "decompose_rules.roles:Roles")
    registry.add("rule", "borders", "decompose_rules.borders:Borders")
