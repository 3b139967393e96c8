"""One answer for each outcome: the trend, each step, the whole null and a verdict, by tests chosen before the data.

    choices = choose(experiment, seed)                      # from the network and the design alone
    found = analyze(experiment, choices, z, outcomes, seed=seed, alpha=0.05)

`choose` is the slow part for a large network, and its result serves any assignment and any outcomes. `Choices` turns
into JSON values and back by `to_dict` and `from_dict`, and names units by position. Under a matrix design the
choices need the observed assignment: `choose` then returns `Choices` that are `pending`, and `analyze` makes them.
Either way `found.choices` holds those that were used, and passing them again repeats the result.

`analyze` takes a list of `Outcome`, which may be missing for different units, and an `Adjustment` for covariates. It
returns an `AnalysisFindings`, whose `results` has an `OutcomeFinding` for each outcome, in order. Its `trend` is a
`TrendFinding`, and its `steps` are `StepFinding`s: `findings.py` lists their fields. All of them hold only Python
numbers, text, tuples and `None`, so `dataclasses.asdict` gives strict JSON. `bounds=False` skips the trend's estimate
and bounds, and changes no p-value.

Both functions take `run_tasks(task, shared, numbers)`, which must return `task(shared, number)` for each number, in
order. No result depends on where the tasks run. With `run_tasks`, showing progress is its job. Without, the tasks run
here and `advance` is told of each further share of the work.
"""

from analysis.methods.analyze.choices import Choice, Choices
from analysis.methods.analyze.choosing import choose
from analysis.methods.analyze.findings import AnalysisFindings, OutcomeFinding, StepFinding, TrendFinding
from analysis.methods.analyze.running import analyze

__all__ = [
    "AnalysisFindings",
    "Choice",
    "Choices",
    "OutcomeFinding",
    "StepFinding",
    "TrendFinding",
    "analyze",
    "choose",
]
