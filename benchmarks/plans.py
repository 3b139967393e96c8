"""The default module plan against a plain search and against random plans: python -m benchmarks.plans.

The objective is the sum over contrasts of √information, given what each contrast holds. The plain search, which
shares no code with the product's, packs modules greedily in several orders, the network's own among them, and then
improves the best packing one module at a time. The command fails if the default plan is more than 5% behind it, or
behind the best of five random plans.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import monospill
from benchmarks.common import arguments, print_table

TOP = 3
SIZES = (100, 1000, 10_000)
Links = list[tuple[int, int]]


def ring(n: int, reach: int = 1) -> Links:
    return [(i, (i + step) % n) for i in range(n) for step in range(1, reach + 1)]


def lattice(n: int) -> Links:
    side = round(n**0.5)
    return [(i, i + 1) for i in range(n - 1) if (i + 1) % side] + [(i, i + side) for i in range(n - side)]


def stars(n: int, size: int = 5) -> Links:
    return [(i - i % size, i) for i in range(n) if i % size]


def households(n: int, size: int = 4) -> Links:
    return [(j, i) for i in range(n) for j in range(i - i % size, i)]


def hubs(n: int) -> Links:
    """Each new unit links to two others, chosen in proportion to their links so far."""
    rng, links, ends = np.random.default_rng(0), [(0, 1)], [0, 1]
    for i in range(2, n):
        for j in {ends[place] for place in rng.integers(len(ends), size=2)}:
            links.append((j, i))
            ends += [i, j]
    return links


NETWORKS: dict[str, Callable[[int], Links]] = {
    "ring": ring,
    "wide-ring": lambda n: ring(n, 2),
    "lattice": lattice,
    "stars": stars,
    "large-stars": lambda n: stars(n, 20),
    "households": households,
    "hubs": hubs,
}


@cache
def _information(held: int, redrawn: int, p: float, contrast: int) -> float:
    """Of an untreated unit with so many held and redrawn neighbours, averaged over the held treatments."""
    on = np.arange(held + 1)
    low = stats.binom.pmf(contrast - on, redrawn, p)
    high = (
        stats.binom.sf(contrast - on, redrawn, p)
        if contrast == TOP - 1
        else stats.binom.pmf(contrast + 1 - on, redrawn, p)
    )
    return float(stats.binom.pmf(on, held, p) @ (low * high / np.maximum(low + high, 1e-300)))


class Case:
    """A network in which a random `treatable` share of the units is treated by coins of probability `p`."""

    def __init__(self, network: str, size: int, p: float = 0.5, treatable: float = 1.0) -> None:
        links = NETWORKS[network](size)
        self.p = np.where(np.random.default_rng(1).random(size) < treatable, p, 0)
        self.study = monospill.Study.from_frames(
            pd.DataFrame({"id": range(size), "p": self.p}),
            pd.DataFrame(links, columns=["source", "target"]),
            design={"kind": "bernoulli", "probability": "p"},
            exposure={"top": TOP},
        )
        self.neighbours: list[set[int]] = [set() for _ in range(size)]
        for a, b in [*links, *(link[::-1] for link in links)]:
            if self.p[b]:
                self.neighbours[a].add(b)
        self.chance = p

    def information(self, unit: int, contrast: int, held: Set[int] = frozenset()) -> float:
        near = self.neighbours[unit]
        fixed = sum(other in held for other in near)
        return float(1 - self.p[unit]) * _information(fixed, len(near) - fixed, self.chance, contrast)

    def objective(self, focal: Iterable[Sequence[str]]) -> float:
        """Each contrast holds its own focal units, and the earlier contrasts' with their neighbours."""
        held: set[int] = set()
        objective = 0.0
        for k, ids in enumerate(focal):
            held.update(units := list(map(int, ids)))
            objective += sum(self.information(unit, k, held) for unit in units) ** 0.5
            held.update(*(self.neighbours[unit] for unit in units))
        return objective

    def default_plan(self, seed: int = 0) -> float:
        return self.objective(monospill.make_plan(self.study, method="modules", seed=seed).focal or ())

    def best_random_plan(self) -> float:
        plans = (monospill.make_plan(self.study, plans=1, seed=seed) for seed in range(5))
        return max(self.objective(plan.focal or ()) for plan in plans)

    def plain_search(self, sweeps: int = 30) -> float:
        return PlainSearch(self).run(sweeps)


class PlainSearch:
    """Modules are the units with the same treatable neighbours. Two clash if one redraws a unit of the other."""

    def __init__(self, case: Case) -> None:
        modules: dict[frozenset[int], list[int]] = defaultdict(list)
        for unit, near in enumerate(case.neighbours):
            if near:
                modules[frozenset(near)].append(unit)
        self.units = [near | {unit for unit in focal if case.p[unit]} for near, focal in modules.items()]
        self.information = [
            [sum(case.information(unit, k) for unit in focal) for k in range(TOP)] for focal in modules.values()
        ]
        self.clear()

    def clear(self) -> None:
        self.user: dict[int, int] = {}
        self.serves: dict[int, int] = {}
        self.totals = [0.0] * TOP

    def objective(self) -> float:
        return float(sum(max(total, 0) ** 0.5 for total in self.totals))

    def offer(self, module: int, evict: bool) -> None:
        """Give a module to the contrast that gains most, in place of those it clashes with, unless that is a loss."""
        clashing = {self.user[unit] for unit in self.units[module] if unit in self.user}
        if clashing and not evict:
            return
        totals, information = self.totals.copy(), self.information[module]
        for other in clashing:
            totals[self.serves[other]] -= self.information[other][self.serves[other]]
        k = max(range(TOP), key=lambda k: (max(totals[k], 0) + information[k]) ** 0.5 - max(totals[k], 0) ** 0.5)
        totals[k] += information[k]
        if sum(max(total, 0) ** 0.5 for total in totals) < self.objective() - 1e-12:
            return
        for other in clashing:
            del self.serves[other]
            for unit in self.units[other]:
                del self.user[unit]
        self.user |= dict.fromkeys(self.units[module], module)
        self.serves[module], self.totals = k, totals

    def run(self, sweeps: int) -> float:
        rng, count = np.random.default_rng(0), len(self.units)
        thrifty = np.argsort([-sum(i) / len(u) for i, u in zip(self.information, self.units, strict=True)])
        starts = []
        for order in (np.arange(count), thrifty, *(rng.permutation(count) for _ in range(5))):
            self.clear()
            for module in order.tolist():
                self.offer(module, evict=False)
            starts.append((self.objective(), self.user, self.serves, self.totals))
        _, self.user, self.serves, self.totals = max(starts, key=lambda start: start[0])
        for _ in range(sweeps):
            for module in rng.permutation(count).tolist():
                self.offer(module, evict=True)
        return self.objective()


def main() -> None:
    rows, behind = [], False
    for network in arguments(__doc__, NETWORKS).parts:
        for size in SIZES:
            for p, treatable in ((0.5, 1.0), (0.2, 1.0), (0.4, 0.3)):
                case, start = Case(network, size, p, treatable), time.process_time()
                default = case.default_plan()
                seconds, plain, random = time.process_time() - start, case.plain_search(), case.best_random_plan()
                behind |= default < 0.95 * plain or default < random - 1e-9
                shares = (f"{100 * default / other:.1f}" for other in (plain, random))
                rows.append(
                    (network, f"{size:,}", f"{treatable:.0%} at {p}", f"{default:.2f}", *shares, f"{seconds:.2f}")
                )
    header = ["Network", "Units", "Treatable", "Objective", "% of plain search", "% of best random plan", "CPU seconds"]
    print_table("The default module plan", header, rows)
    if behind:
        sys.exit("The default plan fell behind.")


if __name__ == "__main__":
    main()
