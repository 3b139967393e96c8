"""From a study, options and perhaps a plan to the procedure that the engine runs.

This is where defaults are filled in, and where every option that would be ignored, or would make a test invalid, is
refused. It asks the methods and hypotheses what they take, and knows none of them by name.
"""

from dataclasses import fields, replace
from typing import Any, cast
from weakref import WeakKeyDictionary

from analysis.approximation import as_coins
from analysis.arrays import mask_of
from analysis.designs import Bernoulli
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.hypotheses.base import Hypothesis
from analysis.hypotheses.table import HYPOTHESES
from analysis.methods.base import SPLIT_RULES, Method, Procedure
from analysis.methods.many_plans import AGGREGATES
from analysis.methods.table import METHODS, selectable
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.inference.declaring import flag
from monospill.inference.options import PARTITION_OPTIONS, PLANNING_OPTIONS, Options
from monospill.inference.plan import Plan, positions_of
from monospill.inputs.data import StudyData

_COINS: WeakKeyDictionary[Experiment, Experiment] = WeakKeyDictionary()


def regrouped(data: StudyData, options: Options) -> StudyData:
    """The study with its levels grouped at the options' top."""
    return data if options.top is None else data.with_top(options.top)


def hypothesis_for(data: StudyData, options: Options) -> Hypothesis:
    kind: Any = next(kind for kind in HYPOTHESES if kind.asked_by is None or options.given(kind.asked_by))
    options.refuse(kind.refuses, f"{flag(kind.asked_by or '')} is a test of its own")
    exposure = data.spec.exposure
    known = vars(options) | {
        "count_cuts": exposure.cut_points if exposure.kind == "count" else None,
        "has_radius": data.spec.network is not None and data.spec.network.radius is not None,
    }
    hypothesis = cast(Hypothesis, kind(**{field.name: known[field.name] for field in fields(kind)}))
    options.refuse(*hypothesis.also_refuses)
    return hypothesis


def procedure_for(data: StudyData, options: Options, plan: Plan | None = None) -> Procedure:
    """`data` is already `regrouped`. With a plan the procedure is ready to run, and without one to be planned."""
    if plan is not None and not isinstance(plan, Plan):
        raise InputError(f"plan must be a Plan, not {type(plan).__name__}. Get one from make_plan or read_plan.")
    experiment, hypothesis = experiment_for(data, options), hypothesis_for(data, options)
    method = _method(experiment, hypothesis, options, plan)
    options.refuse(method.refuses, f"{method.name} makes that choice itself")
    rule = hypothesis.rule or _rule(experiment, hypothesis, method, options, plan)
    procedure = Procedure(experiment, method, rule, _contrasts(experiment.top, hypothesis, options))
    _refuse_unused(procedure, hypothesis, options, plan)
    if plan is None:
        return procedure
    if plan.settings.get("aggregate") in AGGREGATES and not method.aggregates:
        raise InputError(f"The plan stands for many random plans, which the {method.title} does not have.")
    units = positions_of(plan, data, experiment.top)
    return replace(procedure, units=units, settings=plan.settings, weights=plan.weights)


def experiment_for(data: StudyData, options: Options) -> Experiment:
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
    return experiment if options.among == experiment.among else replace(experiment, among=options.among)


def _flags_of(methods: list[Method]) -> str:
    return " or ".join(f"--method {method.name}" for method in methods)


def _method(experiment: Experiment, hypothesis: Hypothesis, options: Options, plan: Plan | None) -> Method:
    name = options.method
    if (only := hypothesis.method) is not None:
        if name != only.name:
            options.refuse(["method"], f"this check is made by the {only.title}")
        name = only.name
    if plan is not None:
        if (name or plan.method) != plan.method:
            raise InputError(f"The plan is for the method {plan.method!r}, and this test needs one for {name!r}.")
        if only is None and not METHODS[plan.method].selectable:
            raise InputError(f"This plan is for the {METHODS[plan.method].title} alone. Give the options that made it.")
        name = plan.method
    if name is not None:
        method = METHODS[name]
    else:
        method = next(method for method in selectable() if method.is_default(experiment.design))
    if experiment.among not in method.among:
        others = [other for other in selectable() if experiment.among in other.among]
        raise InputError(
            f"The {method.title} cannot take --among {experiment.among}: the effect of a unit's own treatment could "
            f"pass for a spillover. Use {_flags_of(others)}."
        )
    return method


def _rule(experiment: Experiment, hypothesis: Hypothesis, method: Method, options: Options, plan: Plan | None) -> str:
    rule = options.combine
    if rule is not None and rule not in method.rules:
        raise InputError(_wrong_rule(method, rule))
    if options.contrast is not None and hypothesis.span == 1:
        if rule not in (None, "fisher", "bonferroni"):
            options.refuse(["combine"], "one contrast alone is not combined with any other")
        return "bonferroni"
    if hypothesis.rules is not None and rule not in (None, *hypothesis.rules):
        options.refuse(["combine"], f"{flag(hypothesis.asked_by or '')} takes {' or '.join(hypothesis.rules)}")
    keys = None if plan is None else [key for key in method.keys if getattr(plan, key, None) is not None]
    if cause := method.cannot_split(experiment.design, keys):
        if rule not in (None, "bonferroni"):
            raise InputError(
                f"{cause}, so every contrast is tested on the whole network and {rule} would not be valid. "
                "Use --combine bonferroni."
            )
        return "bonferroni"
    rule = rule or (plan.combine if plan else None)
    if hypothesis.rules is not None:
        both = [name for name in hypothesis.rules if name in method.rules]
        if not both:
            raise InputError(f"The {method.title} cannot test {flag(hypothesis.asked_by or '')}. Use another --method.")
        return rule if rule in both else both[0]
    if rule is not None and rule not in method.rules:
        raise InputError(f"The plan's rule {rule!r} is not valid for the method {method.name!r}. Remove its 'combine'.")
    return rule or method.rules[0]


def _wrong_rule(method: Method, rule: str) -> str:
    if owners := [other for other in selectable() if rule in other.joint_rules]:
        return f"{rule} is a statistic of the {owners[0].title}. Add --method {owners[0].name}, or choose another rule."
    *rest, last = method.rules
    why = f" {method.dependence}, and Fisher's rule and its kin would reject a true null too often."
    choices = f"{', '.join(rest)} or {last}" if rest else last
    return (
        f"The {method.title} cannot use the rule {rule!r}.{why if rule in SPLIT_RULES else ''} Use --combine {choices}."
    )


def _contrasts(top: int, hypothesis: Hypothesis, options: Options) -> tuple[int, ...]:
    if not (span := hypothesis.span):
        return ()
    if top < span:
        raise InputError(f"{flag(hypothesis.asked_by or '')} compares {span} steps, which needs --top {span} or more.")
    if options.contrast is None:
        return tuple(range(top))
    if options.contrast + span > top:
        raise InputError(
            f"--contrast {options.contrast} needs level {options.contrast + span}, and the top level is {top}. "
            f"Choose a contrast from 0 to {top - span}, or raise --top."
        )
    return tuple(range(options.contrast, options.contrast + span))


def takes_partition(procedure: Procedure) -> bool:
    return procedure.method.partitions and procedure.split


def _refuse_unused(procedure: Procedure, hypothesis: Hypothesis, options: Options, plan: Plan | None) -> None:
    method = procedure.method
    if not method.aggregates:
        owners = [other for other in selectable() if other.aggregates]
        options.refuse(["plans", "aggregate"], f"random plans belong to {_flags_of(owners)}")
    if options.aggregate not in (None, *method.aggregates):
        raise InputError(f"The {method.title} joins its random plans by --aggregate {' or '.join(method.aggregates)}.")
    if not takes_partition(procedure):
        titles = " or ".join(other.title for other in selectable() if other.partitions)
        options.refuse(PARTITION_OPTIONS, f"only a {titles} that splits the network among contrasts has communities")
    if procedure.rule not in WEIGHTED_RULES:
        options.refuse(["weights"], f"only {', '.join(WEIGHTED_RULES)} weigh the contrasts")
    if plan is None:
        if options.plans is None:
            options.refuse(["aggregate"], "it needs --plans")
        return
    differing = [name for name in options.given(*PLANNING_OPTIONS) if getattr(options, name) != plan.settings.get(name)]
    options.refuse(differing, "the plan is already made. Give it when you make the plan")
    if plan.settings.get("aggregate") in AGGREGATES:
        needs_one = ["bounds"] if hypothesis.many_plans else [hypothesis.asked_by or ""]
        best = ". Use --aggregate best" if "best" in method.aggregates else ""
        options.refuse(needs_one, f"it needs one plan, not the {plan.settings['aggregate']} of many{best}")
