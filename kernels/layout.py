"""The arrays that kernel bodies read. They are in named tuples, which both compilers take as arguments.

A zone holds `cases` of a layer's `total`, and `weight` of its `whole`. A weight is a population, a number of trials or
an expected count, and a *share* is a weight over the whole. A count or an excess is *harmless* if its score cannot
reach the *floor*, the score from which maxima must be exact. A *source* is a leaf, or an inner node's own cases.
"""

from typing import NamedTuple

import numpy as np

# A matrix of counts uses the narrowest of these that holds its total.
WIDTHS = (np.uint8, np.uint16, np.uint32)

# Two distances are equal if their relative difference is within this. Such regions enter a zone together.
DISTANCE_TOLERANCE = 1e-9

# A zone's share s of the weight is stored, rounded down, as the level `s ** 0.25 * LEVEL_SCALE`.
# The fourth root resolves both the tiny shares that decide sparse layers and the large ones of dense layers.
LEVEL_BITS = 16
LEVEL_SCALE = 65534.0
ABOVE_EVERY_LEVEL = 65535
# Where each layer has its own weights, the scan adds up shares as integers. This integer stands for a share of 1.
FIXED_POINT_ONE = 2**31
UNDER_FIXED_POINT_ONE = FIXED_POINT_ONE * (1 - 1e-9)  # Shares are scaled by this, so that rounding overstates none.
# A multinomial draw picks from this many equally likely cells. Their table stays in the first-level cache.
CELL_BITS = 13
N_CELLS = 1 << CELL_BITS
# The signed bound works in 16-bit fixed point. These are the largest value in a row, the largest threshold, and the low
# bits that are dropped from a level to find its threshold.
LARGEST_PART = 4800
HIGHEST_THRESHOLD = 17_000
EXCESS_LEVEL_SHIFT = 7
TOP_BIT = 0x8000
# Under the signed bound, a group has up to `FAMILY` members, which take the group's steps in turn. The last round of
# steps is above every level. Each step is a *stride* of `GROUP_STRIDE` rows, of which at most `RISES` are positive.
FAMILY, GROUP_STRIDE, RISES = 3, 8, 6

HIGH, BOTH, LOW = 1, 0, -1

# The columns of a term's totals, in the scan of channels. Only the normal model has the last two.
TOTAL, WHOLE, SPREAD, FEWEST = range(4)

# Where a scan is: the matrix's first row, the pack's first lane, the layer, and the layer's row of weights.
Place = tuple[int, int, int, int]


class Paths(NamedTuple):
    """Every zone, stored as paths. Each *step* of a *path* adds one region, and the path's prefixes are its zones.

    A path of *tier* 0 holds real zones. A path of a higher tier bounds the zones of a *group* of centres, and its
    members' paths follow it. A step's level is never above its zone's share, under any layer's weights.
    """

    begin: np.ndarray  # int64 per path: its first step, in `region`, or for a group in `group_region`
    end: np.ndarray
    tier: np.ndarray
    after: np.ndarray  # the next path that is not one of this one's members
    centre: np.ndarray  # per path of tier 0. With ellipses, each region is a centre once for each shape
    looseness: np.ndarray  # float32: how far a group's bound overshoots, in standard deviations per sqrt(case)
    region: np.ndarray  # uint32 per step
    level: np.ndarray  # uint16 per step: the level of the smallest zone that holds the step's region
    closes: np.ndarray  # uint8 per step: 1 if a zone ends here, and 0 if the next region is tied with this one
    group_region: np.ndarray  # uint32 per step of a group. The signed bound uses `Cells.strides` instead
    group_level: np.ndarray  # uint16 per step of a group
    penalty: np.ndarray  # float64 per centre: what its scores are multiplied by, at most 1. Empty for circles


class Scoring(NamedTuple):
    model: int = 0  # the model's position in `models.MODELS`, which chooses the kernels that are compiled
    min_cases: int = 1  # the fewest cases that an excess must have
    direction: int = HIGH
    risks: np.ndarray = np.array([0.0, np.inf])  # the least relative risk of an excess, and the most of a deficit


class Layers(NamedTuple):
    """The layers whose scores are maximised over zones. A *layer* is one tree node, or one kind of window of a node."""

    total: np.ndarray  # int64 per layer: its cases, C
    whole: np.ndarray  # float64 per layer: its whole weight, N
    weight: np.ndarray  # float64 [row, region]: a row for each layer being scanned, or one row that all share
    fixed_share: np.ndarray  # uint32 [row, region]: shares in fixed point, rounded down. Empty if weights are shared
    scoring: Scoring


class Mixture(NamedTuple):
    """Layers whose weights are their expected cases, added up over strata."""

    cases: np.ndarray  # float64 [layer, stratum]
    share: np.ndarray  # float64 [stratum, region]: the region's share of the stratum's population


class Windows(NamedTuple):
    """Windows, which are runs of time steps. Steps are counted back from the last one.

    A matrix has a *plane* of rows for each step, and plane 0 holds the last step. A node has a layer for each *kind* of
    window, and not for each window. The windows of a kind share that layer's bounds.
    """

    near: np.ndarray  # int64 per window: how many steps follow it
    far: np.ndarray  # int64 per window: `near` plus its own length
    kind: np.ndarray  # int64 per window: its layer, counted from the node's first layer
    n_kinds: int


class WindowsByLength(NamedTuple):
    """The windows, indexed by their length from 0. The windows of one length must end on consecutive steps."""

    number: np.ndarray  # int64 per length: how many windows have it
    least_near: np.ndarray  # int64 per length: the least `near` of its windows
    first: np.ndarray  # int64 per length: a window's position among all is this plus its `near`
    shortest: int


class SweepRoom(NamedTuple):
    """The working memory of a sweep. It holds one zone's running sums over the last 0, 1, 2 ... steps."""

    excess: np.ndarray  # uint32 [row, lane]: running excesses in fixed point, then each block's highest and lowest
    highs: np.ndarray  # int64 per tier of blocks: the first row in `excess` of its highest values
    lows: np.ndarray  # the same for its lowest values
    expected: np.ndarray  # float64 [steps]: the running expected cases
    by_region: np.ndarray  # float64 [region, steps]: the running expected cases of each region alone
    harmless: np.ndarray  # int64 per level of a share: the harmless excess, in fixed point
    stack: np.ndarray  # int64: rows of (tier, nearer block, farther block)
    by_window: np.ndarray  # float64 per window: its highest score. Empty if that is not wanted


class Expectation(NamedTuple):
    """Expected cases by node, time step and region, stored as a sum of terms for each node.

    A *term* is a scale times a *profile*. A profile is a series over time, multiplied by weights over regions.
    """

    first_term: np.ndarray  # int64 per node, and one more: where its terms start
    profile: np.ndarray  # int64 per term
    scale: np.ndarray  # float64 per term
    running: np.ndarray  # float64 [profile, steps]: the sum over the last 0, 1, 2 ... steps
    start: np.ndarray  # int64 per profile, and one more: where its entries start
    region: np.ndarray  # int64 per entry, rising
    weight: np.ndarray  # float64 per entry
    spans_the_study: bool = False  # if so, a window's weights are the expected cases of all steps, not just its own


class Extents(NamedTuple):
    """How much of its node a layer can hold. Only a window of time holds less than all."""

    portion: np.ndarray  # float64 per layer: the most that it holds of the whole weight. Levels are shares of this
    most_cases: np.ndarray  # int64 per layer
    least_rate: np.ndarray  # float64 per layer: a zone expects at least this many cases for each that it holds


class Cells(NamedTuple):
    """Sets of nearby regions. The signed bound adds the excesses of such a *cell* as one.

    A layer has a row for each region's excess. Two rows follow for each cell: its positive parts and its negative
    parts. Then comes a row of zeros, which pads strides. The last row marks the lanes whose parts did not fit.
    """

    start: np.ndarray  # int64 per cell, and one more: where its entries start
    region: np.ndarray  # int64 per entry
    n_rows: int
    strides: np.ndarray  # [step of a group, GROUP_STRIDE]: the rows to add, as uint16 unless there are too many


class ExcessBounds(NamedTuple):
    """The largest excess that stays below one floor on the score, by dense layer and level."""

    least: np.ndarray  # uint16 [table, level >> EXCESS_LEVEL_SHIFT], in fixed point
    table: np.ndarray  # int64 per layer
    scale: np.ndarray  # float64 per layer: the fixed-point units in one case
    largest_share: np.ndarray  # float64 per layer: the largest share of any zone
    floor: np.ndarray  # one float64, in an array because the only scalars that kernels take are integers
    is_low: bool  # if so, deficits take the place of excesses throughout


class Bounds(NamedTuple):
    """The largest count that stays below one floor on the score, by layer and level. For deficits, it is the least."""

    harmless: np.ndarray  # uint32: the layers' tables, end to end
    offset: np.ndarray  # int64 per layer: where its table starts
    shift: np.ndarray  # int64 per layer: its table is indexed by `level >> shift`
    limit: np.ndarray  # int64 per layer: no zone from this level up can reach the floor
    max_looseness: np.ndarray  # float32 per layer: looser groups would prune too little to pay


class Multinomial(NamedTuple):
    """Tables for draws with replacement. Heavy regions get conditional binomials, and the rest are drawn case by case.

    A case picks one of `N_CELLS` equally likely cells. A region owns as many whole cells as its chance covers. The
    alias table shares out the spare cells, by the chance that each region has left over. Where there are no cells, it
    shares out all of the chance. A *split* is one choice of heavy regions, with the tables for the other regions.
    """

    first_part: np.ndarray  # int64 per source, and one more. A part is a source's cases in one stratum
    total: np.ndarray  # int64 per part
    table: np.ndarray  # int64 per part: which of the splits below it uses
    heads: np.ndarray  # int64 per split: how many regions are drawn by binomials
    alias_offset: np.ndarray  # int64 per split
    alias_bits: np.ndarray  # int64 per split: its alias table has 2 ** bits columns
    first_rank: np.ndarray  # int64 per split: where its stratum starts in `by_weight` and `conditional`
    by_weight: np.ndarray  # int64: each stratum's regions, heaviest first
    conditional: np.ndarray  # float64, in the order of `by_weight`: a region's share of the weight that is left
    alias: np.ndarray  # uint32, 4 per column: its own region, the other region, the cut-off, the cut-off's next 32 bits
    cells_offset: np.ndarray  # int64 per split, and one more; a split of many regions has no cells
    cells: np.ndarray  # uint16: each cell's region, then the region whose row counts the picks of spare cells
    log_factorial: np.ndarray


class Urns(NamedTuple):
    """Tables for draws without replacement. An *urn* holds balls, with an *entry* for each region that has some.

    Each part of a source pulls balls from one urn, plane by plane.
    """

    first_part: np.ndarray  # int64 per source, and one more
    address: np.ndarray  # int64 per part: the source whose random numbers it uses
    urn: np.ndarray  # int64 per part
    pulled: np.ndarray  # int64 [part, plane]: how many balls
    start: np.ndarray  # int64 per urn, and one more: where its entries start
    region: np.ndarray  # int64 per entry
    cumulative: np.ndarray  # int64 per entry, and one more: balls before it, over all urns
    first_guide: np.ndarray  # int64 per urn, and one more
    # uint32: an urn's balls are cut into equal runs. For each run, this is the entry of its first ball, counted from
    # the urn's first entry.
    guide: np.ndarray
    log_factorial: np.ndarray
    spans_planes: bool = False  # if so, a source has one part and one pull, which covers the regions of all planes


class Independent(NamedTuple):
    """Tables for draws with no fixed total. Each region's count is binomial, or Poisson if `trials` is empty."""

    trials: np.ndarray  # int64 per region
    mean: np.ndarray  # float64 per region: the chance of a case in one trial, or the Poisson mean
    log_factorial: np.ndarray


Sampler = Multinomial | Urns | Independent


class Flexible(NamedTuple):
    """What flexible zones add to the paths. Each path is then a centre's neighbourhood, with the centre first.

    The zones of a neighbourhood are its connected sets of regions that hold the centre.
    """

    first_link: np.ndarray  # int64 per step, and one more
    link: np.ndarray  # uint16: the positions on the same path of the regions that a step's region touches
    capped: np.ndarray  # float64 per region: how much it counts towards a zone's cap
    cap: np.ndarray  # one float64
    restriction: np.ndarray  # one float64: each member's mid-p-value must be below this. 0 means no restriction


class Channels(NamedTuple):
    """What a scan needs if its score takes several sums for each zone. Each such sum is a *channel*.

    The sums are of individuals' marks, or of the cases of several data sets. Their matrix is float64, with a row for
    each plane, region and channel. It holds running sums over the planes.
    """

    windows: Windows  # a scan with no time has one window, of one plane
    weight: np.ndarray  # float64 [plane x region, data set]: running sums too, which are the same in every replicate
    totals: np.ndarray  # float64 [kind of window, term, column], as the model's formulas read them
    n_regions: int
    terms_a_set: int
    is_adjusted: bool  # if so, a data set that points the other way counts against the rest
    scoring: Scoring


class Deal(NamedTuple):
    """One data set's marks, to be shuffled among cells. A *mark* is an individual's value or category.

    A cell is a region in a plane, and one more cell stands for all earlier steps. A cell has a *seat* for each of its
    individuals. If `cell` is empty, each individual has a mark of its own, and the marks are dealt one by one.
    """

    value: np.ndarray  # float64 [mark, channel]
    channel: np.ndarray  # uint16 per mark: the first channel that it adds to
    n_channels: int  # how many channels the matrix has
    before: np.ndarray  # int64 per mark, and one more: how many individuals have an earlier mark
    cell: np.ndarray  # uint32: the cells that hold any individual
    seats: np.ndarray  # uint32 [row, 1]: each lane's seats at the start of a deal
    log_factorial: np.ndarray

    @property
    def n_positions(self) -> int:
        return len(self.value) * max(len(self.cell), 1)


class Stream(NamedTuple):
    """Which random numbers a block of lanes uses."""

    key_low: int
    key_high: int
    replicate: np.ndarray  # uint32 per lane
