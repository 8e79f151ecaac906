"""The transport's constants. They change its speed, and never which assignment is optimal."""

import attrs


@attrs.frozen
class TransportSettings:
    block_rows: int = 128
    """The rows whose costs are held at once."""
    chunk_rows: int = 16_384
    """The most rows that one thread scans at a time."""
    listed_values: int = 2_000_000
    """The values of wide rows that one thread lists the nearest groups for at a time."""
    price_step: float = 0.5
    """A sweep of such lists lowers a price by at most this part of the centres' variance."""
    price_rise: float = 0.2
    """And raises it by at most this part of that."""
    probe_rows: int = 1000
    """The rows from which a reach is estimated."""
    sample_ratio: int = 6
    """The first prices come from a sample of one row in so many."""
    cold_rows: int = 1000
    """The fewest rows in such a sample."""
    cold_group: int = 30
    """The fewest for each group."""
    many_groups: int = 24
    """Above this many groups, a few arcs for each row find the first prices."""
    nearest_groups: int = 4
    """The groups that a row is offered where the optimum need not be proved."""
    sample_rows_per_group: int = 15
    """The fewest rows for each group in a sample that corrects prices which are far off."""
    pruned_groups: int = 64
    """From this many groups, a block of rows is compared only with those that are near."""
    local_scale: float = 4.0
    """With pruning, the stay penalty is of at most this multiple of a row's least cost."""

    close_enough: float = 1e-3
    """The error, as a fraction of a group's mass, below which no row is moved to shrink it."""
    repair_rows: int = 3000
    """The rows nearest to a border, among which masses are evened out."""
    repair_batch: int = 64
    """The moves that are ranked at once."""
    swap_rows: int = 300
    """The rows among which the repair looks for swaps."""
    swap_pairs: float = 4e6
    """The most pairs that it looks at."""


SETTINGS = TransportSettings()
