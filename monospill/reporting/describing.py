"""The experiment in sentences: its design, its exposure and what was done to its outcomes."""

from collections.abc import Iterable

import numpy as np

from analysis.exposure.arms import ArmExposure
from analysis.methods.base import focal_state
from monospill.inputs.wording import counted
from monospill.reporting.run import ReportedRun


def joined(items: Iterable[object], word: str = "and") -> str:
    *rest, last = map(str, items)
    return f"{', '.join(rest)} {word} {last}" if rest else last


def code_name(code: object) -> str:
    return str(getattr(code, "__name__", type(code).__name__))


def design_sentence(run: ReportedRun) -> str:
    data = run.data
    spec, design = data.spec.design, data.design
    start = f"The experiment had {counted(data.size, 'unit')}, with {int(run.treated.sum()):,} treated"
    start += f" ({data.spec.units.treatment})"
    if spec.kind in ("bernoulli", "complete") and not design.random.all():
        start += f"; treatment was random for {int(design.random.sum()):,}"
    assigned = f"whole clusters ({spec.cluster})" if spec.cluster else "units"
    if spec.kind == "bernoulli":
        chances = design.probabilities()[design.random]
        low, high = (f"{x:.4g}" for x in (chances.min(initial=1), chances.max(initial=0)))
        chance = f"probability {low}" if low == high else f"known probabilities from {low} to {high}"
        how = f"assigned {assigned} independently" + (f", with {chance}" if len(chances) else "")
    elif spec.kind == "complete":
        how = f"assigned {assigned} by complete randomization" + (
            f" within blocks ({spec.block})" if spec.block else ""
        )
    elif spec.kind == "saturation":
        shares = joined((f"{100 * share:.4g}%" for share in spec.shares or ()), "or")
        within = f", within blocks ({spec.block})" if spec.block else ""
        second = (
            "tossed a coin with that probability for each unit" if spec.second_stage == "coins" else "drew its units"
        )
        how = f"gave each cluster ({spec.cluster}) a random treated share of {shares}{within}, and then {second}"
    elif spec.kind == "matrix":
        how = "was represented by a supplied list of assignments, assumed to be independent draws from it"
    else:
        how = "was given as a program that draws assignments"
    return " ".join([f"{start}. The design {how}.", *_arm_sentences(run)])


def _arm_sentences(run: ReportedRun) -> list[str]:
    units, sentences = run.data.spec.units, []
    if units.treated_values is not None:
        others = "any other value" if units.untreated_values is None else joined(units.untreated_values, "or")
        sentences.append(
            f"A unit counted as treated with {joined(units.treated_values, 'or')}, and as untreated with {others}; "
            "values that are pooled in this way are assumed to be interchangeable."
        )
    if held := run.data.reading.other_arms:
        sentences.append(
            f"The {counted(held, 'unit')} in other arms were held there, and were neither focal nor treated."
        )
        if run.data.spec.design.kind == "bernoulli":
            sentences.append("The probability of treatment is therefore that given one of the two arms compared.")
    return sentences


def network_sentences(run: ReportedRun) -> list[str]:
    if (network := run.data.spec.network) is None:
        return []
    links = counted(run.data.network.link_count, "directed link" if run.data.network.directed else "link")
    reach = ""
    if network.radius is not None:
        distance = f"{network.radius:g} metres" if network.latlon else f"a distance of {network.radius:g}"
        reach = f", between units within {distance}"
    if network.contiguity is not None:
        reach = f", between areas that share {'a border' if network.contiguity == 'rook' else 'a border or a corner'}"
    hops = run.data.spec.exposure.hops
    further = f", and a unit's neighbours were those within {hops} links" if hops > 1 else ""
    outsiders = "Links to anyone outside these units did not count towards exposure."
    return [f"The network had {links}{reach}{further}.", *([outsiders] if network.radius is None else [])]


def exposure_sentence(run: ReportedRun) -> str:
    spec = run.data.spec.exposure
    what = {
        "count": "its number of treated neighbours",
        "share": "the treated share of its neighbours",
        "weighted": "the total weight of its links to treated neighbours",
        "saturation": f"the treated share of its cluster ({spec.cluster})",
        "function": "a function of its neighbours' treatments",
    }[spec.kind]
    if isinstance(run.procedure.experiment.exposure, ArmExposure):
        what = f"the share that its cluster ({spec.cluster}) drew, whichever of its peers were treated"
    return f"A unit's exposure was {what}, grouped into levels 0 to {run.data.top} ({'; '.join(run.result.levels)})."


def outcome_sentences(run: ReportedRun) -> list[str]:
    """Eligibility, missing values, baselines, the transform and covariates, where the run had any."""
    data, options, tests = run.data, run.result.options, run.result.results
    outcomes = list(dict.fromkeys(test.outcome for test in tests))
    eligible, sentences = run.procedure.experiment.eligible, []
    if not eligible.all():
        column = f" ({data.spec.units.eligible})" if data.spec.units.eligible else ""
        sentences.append(
            f"Only {counted(int(eligible.sum()), 'unit')} could be focal{column}, a choice that must not depend on "
            "treatments or outcomes."
        )
    if any(np.isnan(data.outcome(name)[0][eligible]).any() for name in outcomes):
        sentences.append(
            "Units with a missing outcome were not used, which assumes that a focal unit's missingness does not "
            "depend on anyone else's treatment."
        )
    baselines = data.spec.units.baselines
    if pairs := [f"{baselines[name]} from {name}" for name in outcomes if name in baselines]:
        sentences.append(f"We subtracted the baseline {joined(pairs)}.")
    if options.transform is not None:
        sentences.append(f"Outcomes were transformed by a non-decreasing function ({code_name(options.transform)}).")
    if not data.spec.units.covariates or options.adjust == "none" or not run.procedure.method.exact:
        return sentences
    fitted = [part.fitted_on is not None for test in tests for part in test.fitted_parts]
    covariates = joined(data.spec.units.covariates)
    if fitted and not any(fitted):
        return [*sentences, f"Outcomes were not adjusted for {covariates}: too few units could be fitted on."]
    model = "linear regression" if options.adjust in (None, "linear") else f"model ({code_name(options.adjust)})"
    # The median over random plans, a pair of steps and the top level do not record whether every fit was made.
    certain = fitted and all(fitted) and not (options.diminishing or run.result.plan.settings.get("plans"))
    where = "We" if certain else "Wherever there were enough units to fit it, we"
    return [
        *sentences,
        f"{where} subtracted the predictions of a {model} on {covariates}, fitted only on "
        f"{focal_state(options.among)}units whose outcomes no redraw could change.",
    ]
