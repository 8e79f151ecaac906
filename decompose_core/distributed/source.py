"""A partitioned table as the user gave it."""

from typing import Any

import attrs

from decompose_core.interfaces import Engine
from decompose_core.reading.encoding.frame import Frame, Key


@attrs.frozen(eq=False)
class Source:
    """`schema` is the table with no rows. The weights are a column of it, or given apart."""

    engine: Engine
    rows: Any
    schema: Frame
    weight_column: str | None
    weights: Any

    @classmethod
    def of(cls, engine: Engine, rows: Any, weights: Any) -> "Source":
        schema = Frame.of(engine.schema(rows))
        if isinstance(weights, str):
            return cls(engine, rows, schema, str(schema.key(weights)), None)
        return cls(engine, rows, schema, None, weights)

    def partitions(self, keys: list[Key]) -> list[tuple[Any, Any]]:
        """Each partition's rows and weights, not yet computed. Only `keys` need be read."""
        used = dict.fromkeys([*keys, *filter(None, [self.weight_column])])
        columns = [self.schema.originals.get(key, key) for key in used]
        return self.engine.partitions(self.rows, columns, self.weights)
