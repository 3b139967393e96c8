"""Every method, by name."""

from analysis.methods.analyze.method import AnalyzeMethod
from analysis.methods.base import Method
from analysis.methods.biclique.method import BicliqueMethod
from analysis.methods.heuristic.method import HeuristicMethod
from analysis.methods.modules.method import ModuleMethod
from analysis.methods.pairwise.method import PairwiseMethod
from analysis.methods.reach.method import ReachMethod
from analysis.methods.switch.method import SwitchMethod

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        ModuleMethod(),
        BicliqueMethod(),
        SwitchMethod(),
        PairwiseMethod(),
        AnalyzeMethod(),
        HeuristicMethod(),
        ReachMethod(),
    )
}


def selectable() -> list[Method]:
    """The methods that a user can ask for by name."""
    return [method for method in METHODS.values() if method.selectable]


def rule_names() -> list[str]:
    return list(dict.fromkeys(rule for method in selectable() for rule in method.rules))


def aggregate_names() -> list[str]:
    return list(dict.fromkeys(name for method in selectable() for name in method.aggregates))
