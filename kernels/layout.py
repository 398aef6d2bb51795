"""The arrays that kernel bodies read. Named tuples, so that both compilers take them as arguments."""

from typing import NamedTuple

import numpy as np

# A matrix of counts uses the narrowest of these that holds its total.
WIDTHS = (np.uint8, np.uint16, np.uint32)

# Distances this close, relative to their size, are the same: such regions enter a zone together.
DISTANCE_TOLERANCE = 1e-9

# A zone's share s of the weight is stored, rounded down, as the level `s ** 0.25 * LEVEL_SCALE`.
# The fourth root resolves both the tiny shares that decide sparse layers and the large ones of dense layers.
LEVEL_BITS = 16
LEVEL_SCALE = 65534.0
ABOVE_EVERY_LEVEL = 65535
# Where each layer has its own weights, the scan adds them up as integers out of this many.
FIXED_POINT_ONE = 2**31
# A table of this many equally likely cells, each with its region, stays in the first-level cache.
CELL_BITS = 13
N_CELLS = 1 << CELL_BITS
# The signed bound's fixed point: its largest row, its largest threshold, and the levels that share a threshold.
LARGEST_PART = 4800
HIGHEST_THRESHOLD = 17_000
EXCESS_LEVEL_SHIFT = 7
TOP_BIT = 0x8000
# Under that bound a group has up to `FAMILY` members, and its steps are theirs in turn, with a last round above
# every level. Such a step is a stride of rows, of which at most `RISES` are positive.
FAMILY, GROUP_STRIDE, RISES = 3, 8, 6

HIGH, BOTH, LOW = 1, 0, -1

# The columns of a term's totals, in the scan of channels. Only the normal model has the last two.
TOTAL, WHOLE, SPREAD, FEWEST = range(4)

# The layer being scanned: its matrix's first row, the pack's first lane, the layer's index, its row of weights.
Place = tuple[int, int, int, int]


class Paths(NamedTuple):
    """Every zone, stored as steps: a path adds one region a step, and its zones are its prefixes.

    A path of tier 0 holds real zones. One of a higher tier bounds the zones of a group of centres, and
    is followed by its members' paths. A level is never above the zone's share under any layer's weights.
    """

    begin: np.ndarray  # int64 per path: its first step, among the zones' steps or the groups'
    end: np.ndarray
    tier: np.ndarray
    after: np.ndarray  # the next path that is not one of this one's members
    centre: np.ndarray  # of a path of tier 0. With ellipses, each region is a centre once for each shape
    looseness: np.ndarray  # float32: how far a group's bound overshoots, in standard deviations per sqrt(case)
    region: np.ndarray  # uint32 per step
    level: np.ndarray  # uint16 per step: of the smallest zone that holds the step's region
    closes: np.ndarray  # uint8 per step: 0 where the next region is tied with this one
    group_region: np.ndarray  # uint32 per step of a group; under the signed bound, `Cells.strides` has its rows instead
    group_level: np.ndarray  # uint16 per step of a group
    penalty: np.ndarray  # float64 per centre: what its scores are multiplied by, at most 1. Empty for circles


class Scoring(NamedTuple):
    model: int = 0  # its position in `models.MODELS`, which chooses the kernels that are compiled
    min_cases: int = 1  # of an excess
    direction: int = HIGH
    risks: np.ndarray = np.array([0.0, np.inf])  # the least relative risk of an excess, and the most of a deficit


class Layers(NamedTuple):
    """What is maximised over zones: one tree node, or a kind of window of a node."""

    total: np.ndarray  # int64 per layer: C
    whole: np.ndarray  # float64 per layer: N
    weight: np.ndarray  # float64 [row, region]: a row for each layer at work, or one that all share
    fixed_share: np.ndarray  # uint32 [row, region], rounded down; no rows where weights are shared
    scoring: Scoring


class Mixture(NamedTuple):
    """Layers whose weights are their expected cases, added up over strata."""

    cases: np.ndarray  # float64 [layer, stratum]
    share: np.ndarray  # float64 [stratum, region]: of the stratum's population


class Windows(NamedTuple):
    """Runs of time steps. Plane `p` of a matrix holds the step that `p` others follow.

    A node has a layer for each *kind* of window, and not for each window. Those of a kind share its bounds.
    """

    near: np.ndarray  # int64 per window: how many steps follow it
    far: np.ndarray  # int64 per window: those and its own
    kind: np.ndarray  # int64 per window: its layer, from the node's first
    n_kinds: int


class WindowsByLength(NamedTuple):
    """The same windows, where those of each length end with consecutive steps. Arrays are by length, from 0."""

    number: np.ndarray  # int64: how many there are
    least_near: np.ndarray  # int64
    first: np.ndarray  # int64: a window's position among all is this plus its `near`
    shortest: int


class SweepRoom(NamedTuple):
    """One zone's running sums over the last steps, from none, and what else a sweep works in."""

    excess: np.ndarray  # uint32 [row, lane]: in fixed point. Then the highest and the lowest in blocks of steps
    highs: np.ndarray  # int64 per tier of blocks: its first row
    lows: np.ndarray
    expected: np.ndarray  # float64
    by_region: np.ndarray  # float64 [region, steps]: the same for each region alone
    harmless: np.ndarray  # int64 per level of a share
    stack: np.ndarray  # int64: rows of (tier, nearer block, farther block)
    by_window: np.ndarray  # float64 per window, or empty


class Expectation(NamedTuple):
    """Expected cases by node, step and region: sums of terms, each a profile over time by one over regions."""

    first_term: np.ndarray  # int64 per node, and one more
    profile: np.ndarray  # int64 per term
    scale: np.ndarray  # float64 per term
    running: np.ndarray  # float64 [profile, steps]: over that many of the last steps, from none
    start: np.ndarray  # int64 per profile, and one more: its entries
    region: np.ndarray  # int64 per entry, rising
    weight: np.ndarray  # float64 per entry
    spans_the_study: bool = False  # then a window's weights are not its expected cases, but those of all steps


class Extents(NamedTuple):
    """How much of its node a layer can hold. Only a window of time holds less than all."""

    portion: np.ndarray  # float64 per layer: of the whole weight, at most. Levels are shares of this
    most_cases: np.ndarray  # int64 per layer
    least_rate: np.ndarray  # float64 per layer: a zone expects at least this many cases for each that it holds


class Cells(NamedTuple):
    """Sets of nearby regions whose excesses the signed bound adds as one.

    A layer has a row for each region's excess, then two for each cell: its positive parts and its negative parts.
    Then comes a row of zeros to pad strides, and last one that marks the lanes whose parts did not fit.
    """

    start: np.ndarray  # int64 per cell, and one more: its entries
    region: np.ndarray  # int64 per entry
    n_rows: int
    strides: np.ndarray  # [step of a group, GROUP_STRIDE]: those rows, as uint16 unless they are too many


class ExcessBounds(NamedTuple):
    """For one floor on the score: the largest excess that stays below it, by dense layer and level."""

    least: np.ndarray  # uint16 [table, level >> EXCESS_LEVEL_SHIFT], in fixed point
    table: np.ndarray  # int64 per layer
    scale: np.ndarray  # float64 per layer: fixed-point units to a case
    largest_share: np.ndarray  # float64 per layer: of any zone
    floor: np.ndarray  # of one float64: kernels take no scalar but integers
    is_low: bool  # then a deficit stands in for the excess throughout


class Bounds(NamedTuple):
    """For one floor on the score: the largest count that stays below it, by layer and level, or the least."""

    harmless: np.ndarray  # uint32: the layers' tables, end to end
    offset: np.ndarray  # int64 per layer: where its table starts
    shift: np.ndarray  # int64 per layer: its table is indexed by `level >> shift`
    limit: np.ndarray  # int64 per layer: no zone from this level up can reach the floor
    max_looseness: np.ndarray  # float32 per layer: looser groups would prune too little to pay


class Multinomial(NamedTuple):
    """Draws with replacement: the heaviest regions by conditional binomials, the rest case by case.

    A region owns as many whole cells as its chance covers. The alias table shares out the spare cells, by what
    the regions are still owed; where there are no cells, that is all of their chance.
    """

    first_part: np.ndarray  # int64 per source, and one more. A part is a source's cases in one stratum
    total: np.ndarray  # int64 per part
    table: np.ndarray  # int64 per part: which of the splits below it uses
    heads: np.ndarray  # int64 per split: how many regions are drawn by binomials
    alias_offset: np.ndarray  # int64 per split
    alias_bits: np.ndarray  # int64 per split: its alias table has 2 ** bits columns
    first_rank: np.ndarray  # int64 per split: where its stratum starts in the next two
    by_weight: np.ndarray  # int64: each stratum's regions, heaviest first
    conditional: np.ndarray  # float64, in that order: a region's share of the weight that is left
    alias: np.ndarray  # uint32, 4 a column: own region, other region, cut-off, its next 32 bits
    cells_offset: np.ndarray  # int64 per split, and one more; a split of many regions has no cells
    cells: np.ndarray  # uint16: each cell's region, then the region whose row counts the picks of spare cells
    log_factorial: np.ndarray


class Urns(NamedTuple):
    """Draws without replacement. An urn holds balls by region. Each part of a source pulls from one, plane by plane."""

    first_part: np.ndarray  # int64 per source, and one more
    address: np.ndarray  # int64 per part: the source whose random numbers it uses
    urn: np.ndarray  # int64 per part
    pulled: np.ndarray  # int64 [part, plane]: how many balls
    start: np.ndarray  # int64 per urn, and one more: its entries
    region: np.ndarray  # int64 per entry
    cumulative: np.ndarray  # int64 per entry, and one more: balls before it, over all urns
    first_guide: np.ndarray  # int64 per urn, and one more
    guide: np.ndarray  # uint32: for each of equal runs of an urn's balls, its first ball's entry, from the urn's first
    log_factorial: np.ndarray
    spans_planes: bool = False  # then a source has one part and one pull, whose regions are the cells of all planes


class Independent(NamedTuple):
    """Draws with no fixed total: each region's own binomial, or with no `trials` its Poisson."""

    trials: np.ndarray  # int64 per region
    mean: np.ndarray  # float64 per region: of one trial, or else in all
    log_factorial: np.ndarray


Sampler = Multinomial | Urns | Independent


class Flexible(NamedTuple):
    """Each path is then a centre's neighbourhood, the centre first. Its zones are the connected sets that hold that."""

    first_link: np.ndarray  # int64 per step, and one more
    link: np.ndarray  # uint16: the positions on the same path of the regions that a step's region touches
    capped: np.ndarray  # float64 per region: what a zone's cap counts
    cap: np.ndarray  # of one float64
    restriction: np.ndarray  # of one float64: the level that each member's mid-p-value must be below, or 0 for none


class Channels(NamedTuple):
    """Scores that need several sums for each zone: of marks, or of several data sets.

    Their matrix is float64, with a row for each plane, region and channel. It holds running sums over the planes.
    """

    windows: Windows  # with no time, one of one plane
    weight: np.ndarray  # float64 [plane x region, data set], as running sums too: what is the same in every replicate
    totals: np.ndarray  # float64 [kind of window, term, column], as the model's formulas read them
    n_regions: int
    terms_a_set: int
    is_adjusted: bool  # then a set that points the other way counts against the rest
    scoring: Scoring


class Deal(NamedTuple):
    """One data set's marks, to be shuffled among cells. A cell is a region in a plane, or one more for all the rest.

    With no `cell`, each individual has a mark of its own, and they are dealt one by one.
    """

    value: np.ndarray  # float64 [mark, channel]
    channel: np.ndarray  # uint16 per mark: the first that it adds to
    n_channels: int  # of the matrix
    before: np.ndarray  # int64 per mark, and one more: the individuals who have an earlier one
    cell: np.ndarray  # uint32: those that hold anyone
    seats: np.ndarray  # uint32 [row, 1]: what a lane's seats begin as
    log_factorial: np.ndarray

    @property
    def n_positions(self) -> int:
        return len(self.value) * max(len(self.cell), 1)


class Stream(NamedTuple):
    """Which random numbers a block of lanes uses."""

    key_low: int
    key_high: int
    replicate: np.ndarray  # uint32 per lane
