"""The constants of the search. `effort` and `time_limit` scale the amounts of work."""

import attrs


@attrs.define
class Settings:
    """Work is counted in tries and never in seconds, so that a seed gives one split anywhere.

    Attributes:
        tiny_units: The most units for which every split is considered.
        enumeration_work: The array entries that doing so may touch.
        matrix_rows: The most free rows whose kernel values are all kept (134 MB). Longer tables
            are also searched on samples.
        dense_graph_units: The most units whose graph is held as a matrix, which is faster to read.
        paired_rows: The most rows for which every kernel value is ever computed.
        window: The rows of a long table that a rough kernel is refined on at a time.
        sample: The fewest units that a long table is searched on.
        shard: The fewest units that a thread is given.
        close_share: A mass this near to its share, as a part of it, is near enough.
        close_connected_share: The same for connected groups, which have less freedom.
        penalty: What a typical row of violation costs at first in a soft tier that cannot reach 0,
            in temperatures.
        size_weights: The same for sizes and quotas, at equal steps of a penalised anneal.
        region_size_weights: For the sizes of regions, whose borders must be free to wander.
        load_weights: For other loads, and for budgets.
        graph_weights: For links and closed groups, which are hard to mend late.
        piece_weight: How many rows of violation a broken group counts as.
        cells_a_group: How coarse the first map of connected groups is.
        recombined_cells: About how many cells one anneal of such a map may visit.
        adaptation: The part by which a weight grows when its constraint is found broken, and falls
            when it is found kept.
        stages: The temperatures of one anneal.
        cooling: Its first temperature over its last.
        vain_rounds: With time to spare, the search ends after so many rounds without a gain.
        repair_tries: The tries for each unit in the longest round of a repair.
        evaluations: The calls of a `Custom` term or of a loss's `value` in one anneal.
        joint_round_units: The most units whose rounds are annealed at once, with a matrix of who
            has met. Longer tables are searched a round at a time.
        round_tries: The tries that such anneals may take in all.
        programme_variables: The largest integer programme that is tried.
        programme_seconds: How long it may take.
        transport_costs: The most costs that one transport holds.
        joint_prices: The most prices, for groups times load columns, that are set at once.
        transport_groups: The most groups, and the most load columns, that transports price.
    """

    tiny_units: int = 20
    enumeration_work: int = 60_000_000
    matrix_rows: int = 4096
    dense_graph_units: int = 1024
    paired_rows: int = 60_000
    window: int = 2048
    sample: int = 8192
    shard: int = 16_384
    close_share: float = 1e-3
    close_connected_share: float = 9.5e-3
    penalty: float = 4.0
    size_weights: tuple[float, ...] = (0.15, 0.6, 1.5, 5.0)
    region_size_weights: tuple[float, ...] = (0.003, 0.02, 0.2, 5.0)
    load_weights: tuple[float, ...] = (2.0, 5.0, 7.0, 9.0)
    graph_weights: tuple[float, ...] = (5.0, 8.0, 10.0, 11.0)
    piece_weight: float = 1e6
    cells_a_group: int = 80
    recombined_cells: int = 1_000_000
    adaptation: float = 0.03
    stages: int = 16
    cooling: float = 10.0
    vain_rounds: int = 8
    repair_tries: int = 16_000
    evaluations: int = 8000
    joint_round_units: int = 1024
    round_tries: float = 3e8
    programme_variables: int = 200_000
    programme_seconds: float = 10.0
    transport_costs: int = 12_000_000
    joint_prices: int = 400
    transport_groups: int = 1000


SETTINGS = Settings()
