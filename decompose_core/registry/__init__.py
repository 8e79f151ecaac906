"""From names to components: finding plugins, checking their classes, and reading options."""

from decompose_core.registry.components import (
    as_config,
    as_distribution,
    create,
    name_of,
    names,
    service,
)
