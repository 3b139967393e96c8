"""A contrast's reference set, as a product of independent modules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis.arrays import Bools, Floats, Ints, Sparse, distinct, entry_rows, keep_columns, keep_entries, renumber
from analysis.designs import Factors
from analysis.designs.counting import between
from analysis.designs.product import ListedStates, Product, Sampler
from analysis.experiment import Experiment
from analysis.methods.modules.nonuniform import module_distribution
from analysis.randomization.comparison import Groups


@dataclass(frozen=True, eq=False)
class Reference:
    groups: Groups
    product: Product
    """The distribution of which cells are high."""
    varying: int


def linked_rows(free: Sparse) -> Ints:
    """Each row's module: rows are tied together by the columns that they share."""
    rows, columns = free.shape
    if np.bincount(free.indices).max(initial=0) <= 1:
        return np.arange(rows)
    indptr = np.concatenate([free.indptr, np.full(columns, free.nnz)])
    graph = Sparse((np.ones(free.nnz), free.indices + rows, indptr), shape=(rows + columns, rows + columns))
    return connected_components(graph, directed=False)[1][:rows]


def reference_set(
    experiment: Experiment,
    factors: Factors,
    focal: Ints,
    held: Bools,
    z: Bools,
    contrast: int,
    draws: int | None,
    rng_of: Callable[[int], np.random.Generator],
) -> Reference | None:
    """Redraw the neighbours of the active units that are not `held` (a mask of factors), keeping the active set.

    `None` if no unit of `focal` is active.
    """
    exposure = experiment.exposure
    in_state = focal[experiment.in_state(z[focal])]
    rows, row_of = renumber(exposure.row[in_state], exposure.matrix.shape[0])
    value = exposure.values(z, rows)
    level = exposure.level_of(value, rows)
    active = (level == contrast) | (level == contrast + 1)
    if not active.any():
        return None

    links = exposure.matrix[rows]
    free = keep_columns(factors.summed(links), ~held)
    redrawn = np.zeros(factors.count, dtype=bool)
    redrawn[free.indices[active[entry_rows(free)]]] = True
    free = keep_columns(free, redrawn)
    module = linked_rows(free)

    cell, chance = np.full(len(rows), -1), np.zeros(len(rows))
    coins, settled = np.zeros(0), np.diff(free.indptr) == 0
    if exposure.linear and factors.coins is not None:
        offset = keep_columns(links, ~factors.units_of(redrawn)) @ z.astype(float)
        needs = np.column_stack([exposure.threshold(contrast + step, rows) - offset for step in range(3)])
        coins, cell, uniform = _coins(free, factors.coins, module, needs, active)
        chance[cell >= 0] = coins[cell[cell >= 0]]
        settled |= uniform

    tables: list[tuple[Ints, ListedStates]] = []
    samplers: list[tuple[Ints, Sampler]] = []
    rest = np.flatnonzero(~settled)
    rest = rest[np.argsort(module[rest], kind="stable")]
    for number, members in enumerate(np.split(rest, np.flatnonzero(np.diff(module[rest])) + 1) if len(rest) else ()):
        entries = np.concatenate([free.indices[free.indptr[i] : free.indptr[i + 1]] for i in members])
        varies, marginal, piece = module_distribution(
            experiment, factors, rows[members], active[members], np.unique(entries), z, contrast, draws, rng_of, number
        )
        chance[members[varies]] = marginal
        if isinstance(piece, ListedStates):
            tables.append((members[varies], piece))
        elif piece is not None:
            samplers.append((members[varies], piece))
    cells = len(coins)
    for members, _ in (*tables, *samplers):
        cell[members] = cells + np.arange(len(members))
        cells += len(members)

    chosen = active[row_of]
    row_of = row_of[chosen]
    groups = Groups.of(in_state[chosen], cell[row_of], cells, level[row_of] > contrast, chance[row_of])
    product = Product(coins, [table for _, table in tables], [sampler for _, sampler in samplers])
    return Reference(groups, product, len(coins) + len(tables) + len(samplers))


def _coins(free: Sparse, chance: Floats, module: Ints, needs: Floats, active: Bools) -> tuple[Floats, Ints, Bools]:
    """Solve the uniform modules: those whose rows are all active and depend on one count of heads.

    `needs` holds what each row lacks of the low level, the high level and the next. Returns the bias of each
    module that can vary, each row's coin (or -1), and which rows were solved.
    """
    modules, lengths = module.max() + 1, np.diff(free.indptr)
    weight = np.ones(len(module))
    weight[entry_rows(free)] = free.data
    uneven = np.bincount(entry_rows(free), free.data != weight[entry_rows(free)], len(module)) > 0
    owner = np.zeros(free.shape[1], dtype=np.intp)
    owner[free.indices] = module[entry_rows(free)]
    width = np.bincount(owner[distinct(free.indices, len(owner))], minlength=modules)
    uniform = np.bincount(module, ~active | uneven | (lengths != width[module]), modules) == 0

    # The active set allows heads in [least, past); a row is high from `step` heads on.
    heads = np.clip(np.ceil(needs / weight[:, None]), 0, lengths[:, None] + 1)
    least, past = _largest(module, heads[:, 0]), -_largest(module, -heads[:, 2])
    varies = (heads[:, 1] > least[module]) & (heads[:, 1] < past[module])
    step = _largest(module, np.where(varies, heads[:, 1], 0))
    uniform &= np.bincount(module, varies & (heads[:, 1] != step[module]), modules) == 0

    first = np.zeros(modules, dtype=np.intp)
    first[module] = np.arange(len(module))
    tossed = np.flatnonzero(uniform & (step > 0))
    sets = keep_entries(free, np.repeat(first[module] == np.arange(len(module)), lengths))[first[tossed]]
    low, high = between(sets.indptr, chance[sets.indices], np.column_stack([least, step, past])[tossed]).T
    # Where both underflow, the bias is not known: the general path takes the module.
    known = low + high > 1e-280
    uniform[tossed[~known]] = False
    coin = np.full(modules, -1)
    coin[tossed[known]] = np.arange(known.sum())
    return high[known] / (low + high)[known], np.where(varies, coin[module], -1), uniform[module]


def _largest(group: Ints, values: Floats) -> Floats:
    largest = np.full(group.max() + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest
