"""The constants that steer the search. None of them depends on the kind of job."""

import attrs


@attrs.define
class Settings:
    """Work is counted in tries of a swap, and never in seconds, so that a seed gives one split.

    A plain try takes about 10 nanoseconds.
    """

    # How much work is done. `effort` scales it, and `time_limit` takes its place.
    usual_work: float = 6e7
    """The work of a run: about a second, which a user at a prompt will wait for."""
    work_a_pair: float = 1000.0
    """Few units need less than that: so much for each pair of them."""
    work_a_unit: float = 200.0
    """The shortest anneal, for each unit. A descent needs about as much to settle."""
    ample_work: float = 3e4
    """With more than this for each unit, several anneals do better than one long one."""
    anneals: int = 7
    """How many long anneals then share the work: enough to fill the pool and to cross it."""
    pool: int = 3
    """The splits that are kept as parents. More would leave too little work for each."""
    patience: float = 15.0
    """With no time limit, the search for a valid split ends after so many runs' work in vain."""
    mendings: int = 14
    """The most anneals that look for a valid split near a given one."""
    mending_steps: tuple[float, float, float] = (1.05, 1.5, 1.2)
    """How much warmer, dearer in its broken bounds, and longer each is than the last."""
    vain_rounds: int = 12
    """With time to spare, the search ends after so many long rounds without a gain."""
    small_gain: float = 1e-3
    """A long table is done once rounds come back this near to the best, as a part of its loss."""
    small_gap: float = 5e-5
    """This near to a proven floor, the search goes on only while it closes the gap quickly."""
    exact_handicap: float = 4.0
    """The exact step gets this much less work than an anneal, as it seldom does better."""
    evaluations: int = 8000
    """The calls of a `Custom` term or of a loss's `value` in one anneal, about a second's."""

    # Temperatures and moves.
    stages: int = 24
    """The temperatures of one anneal. They are also how finely the next one's are read off."""
    changed: tuple[float, float] = (0.85, 0.17)
    """A split is molten while more of its units change group in a stage, and frozen below."""
    cooling: tuple[float, float] = (1.5, 16.0)
    """The least and the most that an anneal cools by, whatever was measured."""
    reheating: float = 1.4
    """The step by which a good split is reheated more after a success, and less after a failure."""
    least_odds: float = 0.03
    """Every kind of move keeps these odds, so that it can show when it gains again."""
    mean_part: float = 0.03
    """Under "max", an anneal also lowers this part of the mean, so that no group falls apart."""

    # Penalties.
    first_weight: float = 10.0
    """What a row of excess costs at first, in temperatures: enough to be rare, not to be barred."""
    broken_at_first: float = 0.035
    """The excess that a family of bounds may have while hot, as a part of the mobile units."""
    most_broken: float = 0.4
    """And at most so many rows for each of its bounds, beyond which groups lose their shape."""
    broken_at_last: float = 0.15
    """The bounds of a family that may be broken at the end. Most splits are then valid."""
    adaptation: float = 0.003
    """The least step of a weight, as a part of it. Short anneals take larger steps."""
    dearest: float = 10.0
    """The most that a family charges for a broken bound, in temperatures. More would freeze it."""
    boost: tuple[float, float, float] = (1.02, 0.99, 3.0)
    """A bound's own factor: its step while broken, its step while kept, and its limit. It passes a
    fault on to the neighbours until it finds a cure. Larger steps would melt the split."""
    sparse_weights: tuple[float, ...] = (7.0, 8.75, 10.5, 12.25, 14.0)
    """In a squeeze, the temperatures that a bound costs which few moves touch, at equal steps."""
    dense_weights: tuple[float, ...] = (0.3, 0.6, 1.0, 1.7, 7.0)
    """And one that every move touches, such as a size. Heavier ones would stop all single moves."""
    squeeze_boost: tuple[float, float, float] = (1.1, 0.98, 2.2)
    """`boost` in a squeeze. It can be quick, since the light sizes take up what it passes on."""
    memory: float = 1000.0
    """The size of a family beyond which those boosts fade more slowly."""
    updates: int = 200
    """With fewer updates of the weights than this, there is no time to break rules and mend."""
    curve: float = 0.5
    """The square part of a load's penalty, which keeps one group from swallowing the rest."""

    # What fits in memory, and in a method's reach.
    tiny_units: int = 20
    """The most units for which every split is considered."""
    enumeration_work: int = 60_000_000
    """The array entries that doing so may touch, about half a second's."""
    programme_variables: int = 200_000
    """The largest integer programme that is written down."""
    matrix_rows: int = 4096
    """The most free rows whose kernel values are all kept, in 134 MB."""
    paired_rows: int = 60_000
    """The most rows for which every kernel value is ever computed, `window` rows at a time."""
    window: int = 2048
    sample: int = 8192
    """The units that an anneal moves in a long table. Large groups need no more to even out."""
    table_cells_an_edge: int = 8
    """A graph gets a table of each unit's sum in each group, if that is at most so large."""
    transport_costs: int = 12_000_000
    """The most costs that one transport holds, in 96 MB."""
    transport_groups: int = 1000
    """The most groups, and load columns, that transports price. They slow with the square."""

    # How near to its share a group's weight must be, as a part of it.
    close_share: float = 1e-3
    close_connected_share: float = 9.5e-3
    """Connected groups have less freedom. It is just within the 1% that is checked."""


SETTINGS = Settings()
