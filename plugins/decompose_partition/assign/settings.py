"""The constants of `assign`. `effort` scales the amounts of work."""

import attrs


@attrs.frozen
class AssignSettings:
    """Work is counted in rough nanoseconds and never timed, so that a seed gives one split."""

    # Features
    feature_values: float = 5e7
    """The most feature values that are kept. Long tables get fewer features."""
    rough_error: float = 2e-3
    """Features with a larger error are finished under the true kernel."""
    rough_rows: int = 50_000
    """The most rows that are finished so."""
    faint_variance: float = 5e-3
    """On more rows, the faintest features are left out, up to this part of the variance."""
    probe_rows: int = 256
    """The rows on which features are compared with the plain columns."""
    block_rows: int = 16_384
    """The most rows that are turned into features at once."""
    block_values: int = 260_000
    """The most feature values that such a block has."""
    bound_work: float = 2e9
    """The most multiplications that the lower bound may take."""
    misplaced: float = 2e-5
    """The part of the weight that a step may leave in a group that is full."""
    single_values: int = 2**20
    """A table of more features than this, if it is wide, is searched in single precision."""
    single_range: float = 1e3
    """Unless a row's squared length is more than so many times that of a group's width."""

    # Samples and surrogates
    small_table: int = 5000
    """The most rows that are searched without a sample."""
    growth: int = 6
    """About how many times as long each sample is as the last."""
    rugged: int = 100
    """With fewer rows for each number in the means, samples mislead and annealing pays."""
    long_column: int = 50_000
    """One column of more rows is searched through its quantiles."""
    quantiles: int = 6000
    """The fewest of those."""
    cloud_points: int = 512
    """The draws from each distribution that is given as a start."""
    tie_probe_rows: int = 2000
    """The rows in which equal ones are looked for."""
    tied_pieces: int = 6
    """Equal rows are merged into pieces, of which a group takes at least so many."""

    # Work
    pool: int = 8
    """The distinct splits that are kept."""
    small_table_work: float = 1.2e9
    """The most work for the search of a small table."""
    wide_table_work: float = 2e8
    """The least that this is lowered to for wide rows."""
    brief_work: float = 4e7
    """After this much, a search may end because most fresh starts agree."""
    tied_work: float = 2.5e8
    """The same for a table of merged rows."""
    sample_work: float = 2.5e7
    """The least work for the search of the first sample."""
    refine_work: float = 1.5e8
    """The most work for carrying several splits to a longer sample."""
    least_gain: float = 5e-8
    """What a sweep of wide rows must gain, for each root of its work. See `least_gain`."""
    wide_descent_work: float = 2.5e10
    """The most work for a descent on wide rows, which has three sweeps in any case."""
    piece_work: float = 4e8
    """The work of one step, after which the driver looks at the clock."""
    threaded_pass: float = 1.5e5
    """The least work of a sweep for which descents run in threads."""

    # Limits, which alone go by the clock
    reserved_sweeps: int = 3
    """Samples leave time for so many sweeps of all rows, or else half of the limit."""
    brief_pass: float = 5e6
    """The most work of a sweep for which a split is finished however late it is."""
    wide_overtime: float = 0.6
    """The seconds after a limit for wide rows, which owe most of their gain to one full sweep."""
    values_per_second: float = 2e7
    """The features or dense costs that a second of a time limit allows."""

    # Many groups
    many_groups: int = 32
    """With more groups, a fresh start halves the table in place of seeding it."""
    axis_rows: int = 256
    """The rows of a part from which its axis is found, and two more for each feature."""
    region_groups: int = 24
    """The fewest groups in a region. With twice as many, regions are searched."""
    region_pass: float = 4e5
    """The work of a region's sweep that is aimed at."""
    region_work: float = 3e8
    """The work for regions after a search of the whole."""
    regions_only_pass: float = 5e7
    """If a sweep takes more work, only regions are searched."""
    regions_only_work: float = 2e9
    """The work for regions then."""

    # The finish
    polished_group: int = 500
    """Larger groups gain next to nothing from swaps of single rows."""
    swap_rows: int = 1000
    """The rows nearest to a border, among which all swaps are tried."""
    swap_rows_per_group: int = 40
    """Under a variance, a swap gains only between the few rows that are nearest to a border."""
    exchange_effort: float = 0.25
    """The effort with which `exchange` finishes under a loss that has no kernel."""
    dense_costs: int = 4_000_000
    """The costs of rows in groups that are held at once."""
    cached_kernel_rows: int = 2500
    """The most rows whose kernel values are all kept."""
    cached_values: int = 100_000
    """The numbers that fit in a processor's cache."""
    pairs_per_piece: int = 100_000_000
    """The kernel values of one step."""
    moving_part: float = 0.1
    """About the part of the rows that move in a step, by which a backend is chosen."""
    values_per_batch: int = 2_000_000_000
    """The kernel values times columns of one step on a GPU."""
    groups_per_call: int = 16
    """The sums that a GPU's thread keeps for its row."""
    wide_columns: int = 48
    """From this many columns, costs and kernel values come from matrix products."""
    tile_rows: int = 1536
    """The side of a tile of such values."""
    cached_tile_rows: int = 384
    """The side of a tile of other kernel values, which stays in the cache."""
    centred_groups: int = 256
    """The most groups whose borders are centred between the rows, for `predict`."""

    # One column
    interval_cells: int = 1_000_000
    """The most rows times groups for which `intervals` gives a start."""
    line_rows: int = 20_000
    """The most rows for which intervals may stand without a search."""
    line_groups: int = 50
    """The most groups for that."""
    miniature_rows: int = 144
    """The quantiles on which intervals are compared with other splits."""


SETTINGS = AssignSettings()
