"""A study and a test's options, settled into one method, rule and list of contrasts."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from analysis.approximation import as_coins
from analysis.arrays import mask_of
from analysis.designs import Bernoulli
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.api.study import Study
from monospill.inference.options import PARTITION_OPTIONS, PLANNING_OPTIONS, Options, flag
from monospill.inference.plan import Plan
from monospill.inputs.data import StudyData

_COINS: WeakKeyDictionary[Experiment, Experiment] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Setting:
    data: StudyData
    experiment: Experiment
    options: Options
    method: str
    rule: str
    contrasts: tuple[int, ...]

    @property
    def split(self) -> bool:
        return self.method != "switch" and self.rule != "bonferroni"


def data_of(study: Study) -> StudyData:
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not {type(study).__name__}. Get one from monospill.read_study(path).")
    return study._data


def settle(study: Study, options: Options, plan: Plan | None = None) -> Setting:
    """Fill in the defaults, and refuse every option that would be ignored or would make the test invalid."""
    data = data_of(study) if options.top is None else data_of(study).with_top(options.top)
    experiment = _experiment(data, options)
    if plan is not None and not isinstance(plan, Plan):
        raise InputError(f"plan must be a Plan, not {type(plan).__name__}. Get one from make_plan or read_plan.")
    method = _method(experiment, options, plan)
    rule = _rule(experiment, options, plan, method)
    if method != "modules":
        options.refuse(["plans", "aggregate"], "random plans belong to --method modules")
    if method != "biclique" or rule == "bonferroni":
        options.refuse(
            PARTITION_OPTIONS, "only a biclique test that splits the network among contrasts has communities"
        )
    if rule not in WEIGHTED_RULES:
        options.refuse(["weights"], f"only {', '.join(WEIGHTED_RULES)} weigh the contrasts")
    if options.plans is None and plan is None:
        options.refuse(["aggregate"], "it needs --plans")
    if plan is not None:
        differing = [
            name for name in options.given(*PLANNING_OPTIONS) if getattr(options, name) != plan.settings.get(name)
        ]
        options.refuse(differing, "the plan is already made. Give it when you make the plan")
    return Setting(data, experiment, options, method, rule, _contrasts(experiment.top, options))


def _experiment(data: StudyData, options: Options) -> Experiment:
    experiment = data.experiment
    if options.approximate:
        if isinstance(experiment.design, Bernoulli) and not experiment.design.clustered:
            options.refuse(["approximate"], "the design already is independent coins")
        if experiment not in _COINS:
            _COINS[experiment] = as_coins(experiment)
        experiment = _COINS[experiment]
    if options.eligible is not None:
        chosen = mask_of(data.positions(options.eligible, "The list of eligible units"), data.size)
        experiment = replace(experiment, eligible=experiment.eligible & chosen)
    return experiment


def _method(experiment: Experiment, options: Options, plan: Plan | None) -> str:
    method: str | None = options.method
    if options.check_top:
        options.refuse(
            ["null", "statistic", "combine", "contrast", "bounds", "diminishing"], "--check-top is a test of its own"
        )
        if options.check_top != "exact":
            options.refuse(["method", "adjust", "approximate"], "the heuristic redraws the whole design, unadjusted")
        elif method not in (None, "switch"):
            options.refuse(["method"], "the exact check of the top level is a switch test")
        method = "switch" if options.check_top == "exact" else "heuristic"
    if plan is not None and (method or plan.method) != plan.method:
        raise InputError(f"The plan is for the method {plan.method!r}, and this test needs one for {method!r}.")
    if plan is not None and plan.method == "heuristic" and not options.check_top:
        raise InputError("This plan is for --check-top aic or bic alone.")
    return method or (plan and plan.method) or ("modules" if isinstance(experiment.design, Bernoulli) else "biclique")


def _rule(experiment: Experiment, options: Options, plan: Plan | None, method: str) -> str:
    if options.check_top:
        return "above top"
    if options.diminishing:
        options.refuse(["null", "bounds"], "--diminishing is a test of its own")
    rule: str | None = options.combine
    if method == "switch" and rule not in (None, "adaptive", "trend", "bonferroni"):
        raise InputError(
            f"The switch test cannot use the rule {rule!r}. Its contrasts share their switches, so their p-values "
            "depend on each other, and Fisher's rule and its kin would reject a true null too often. Use "
            "--combine adaptive, trend or bonferroni."
        )
    if method != "switch" and rule in ("adaptive", "trend"):
        raise InputError(f"{rule} is a statistic of the switch test. Add --method switch, or choose another rule.")
    if options.contrast is not None and not options.diminishing:
        if rule not in (None, "fisher", "bonferroni"):
            options.refuse(["combine"], "one contrast alone is not combined with any other")
        return "bonferroni"
    if options.diminishing and rule not in (None, "fisher", "bonferroni"):
        options.refuse(["combine"], "diminishing returns are tested by Fisher's rule or Bonferroni's")

    unsplit = method == "biclique" and (not experiment.design.conditional or (plan is not None and plan.parts is None))
    if unsplit and rule not in (None, "bonferroni"):
        cause = "The plan has no parts" if experiment.design.conditional else "This design cannot be drawn given a part"
        raise InputError(
            f"{cause}, so every contrast is tested on the whole network and {rule} would not be valid. "
            "Use --combine bonferroni."
        )
    rule = rule or (plan.combine if plan else None)
    if unsplit or rule == "bonferroni" or (options.diminishing and method == "switch"):
        return "bonferroni"
    if options.diminishing:
        return "fisher"
    if rule is not None and (rule in ("adaptive", "trend")) != (method == "switch"):
        raise InputError(f"The plan's rule {rule!r} is not valid for the method {method!r}. Remove its 'combine'.")
    return rule or ("adaptive" if method == "switch" else "fisher")


def _contrasts(top: int, options: Options) -> tuple[int, ...]:
    if options.check_top:
        return ()
    span = 2 if options.diminishing else 1
    if top < span:
        raise InputError("Diminishing returns compare two steps, which needs --top 2 or more.")
    if options.contrast is None:
        return tuple(range(top))
    if options.contrast + span > top:
        raise InputError(
            f"{flag('contrast')} {options.contrast} needs level {options.contrast + span}, and the top level is {top}. "
            f"Choose a contrast from 0 to {top - span}, or raise --top."
        )
    return tuple(range(options.contrast, options.contrast + span))
