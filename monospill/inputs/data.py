"""A study as the rest of the product sees it.

Units are in canonical order (by the length of their id, then its text), so that no result depends on row order.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Design
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.network import NetworkSource
from monospill.inputs.arms import arm_cells, other_arms, treatment_codes
from monospill.inputs.assignments import Packed, quick_flags
from monospill.inputs.frame import UNITS_TABLE, UnitFrame, read_only
from monospill.inputs.ids import ID_MARK, id_text, joined_ids
from monospill.inputs.journal import Journal
from monospill.inputs.model import Functions, Model
from monospill.inputs.reading import Reading, network_counts
from monospill.inputs.spec import StudySpec
from monospill.inputs.table import Origin, lone_column, matching, unique_names
from monospill.inputs.units import measurements
from monospill.inputs.values import spelt
from monospill.inputs.wording import quoted, suggestion

_REPLACEMENT = Origin("The array given to replace")


@dataclass(frozen=True, eq=False)
class StudyData:
    name: str
    spec: StudySpec
    treatment: Bools | None
    _model: Model
    _changed: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Columns that `replace` has set. They join the table only when it is asked for."""
    _journal: Journal = field(default_factory=Journal)
    _stored_reading: Reading | None = None
    named: bool | None = None
    """Whether its study file gave it its name, if it came from one. If not, the name is a default."""

    @classmethod
    def assemble(
        cls,
        name: str,
        spec: StudySpec,
        table: pd.DataFrame,
        rows: Ints,
        network: NetworkSource,
        assignments: Packed | None,
        reading: Mapping[str, Any] | None = None,
    ) -> "StudyData":
        """Rebuild a study from the attributes of the same names. `reading` is as `Reading.to_dict` gives it."""
        if "function" in (spec.design.kind, spec.exposure.kind):
            raise InputError(f"The study {name!r} uses a Python function, so it cannot be rebuilt from its data.")
        data = cls.checked(
            name, UnitFrame(spec, table, np.asarray(rows)), network, assignments, Functions(), UNITS_TABLE
        )
        if reading is None:
            return data
        stored = Reading.from_dict(reading)
        return replace(data, _journal=stored.journal, _stored_reading=stored)

    @classmethod
    def checked(
        cls,
        name: str,
        frame: UnitFrame,
        network: NetworkSource,
        assignments: Packed | None,
        functions: Functions,
        origin: Origin,
    ) -> "StudyData":
        """The study, if its design is coherent and could have drawn its treatment. Errors point into `origin`."""
        model = Model.of(frame, network, assignments, functions, origin)
        if frame.spec.units.treatment is None:
            return cls(name, frame.spec, None, model)
        z = read_only(frame.numbers(frame.spec.units.treatment) == 1)
        return cls(name, frame.spec, z, model.observing(z, origin))

    @cached_property
    def table(self) -> pd.DataFrame:
        """All the user's columns. Ids are text, and the rest float64, int64, Int64 or text."""
        table = self._model.frame.table
        if self._changed:
            table = table.copy(deep=False)
            for name, values in self._changed.items():
                table[name] = values.astype(np.int64 if values.dtype == bool else float)
        return table

    @cached_property
    def reading(self) -> Reading:
        """What was understood of the study's files. The counts are worked out now, unless they were stored."""
        if self._stored_reading is not None:
            return self._stored_reading
        counts = {} if self.spec.network is None else network_counts(self.network.links())
        if (z := self.treatment) is not None:
            counts |= {"treated": int(z.sum()), "level_counts": self.experiment.level_counts(z).tolist()}
        return Reading(self.size, other_arms=int(self.other_arms.sum()), **counts, **asdict(self._journal))

    @property
    def rows(self) -> Ints:
        """Each unit's position in the user's table."""
        return self._model.frame.rows

    @property
    def ids(self) -> pd.Index:
        return self._model.frame.ids

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def network(self) -> NetworkSource:
        return self._model.network

    @property
    def assignments(self) -> Packed | None:
        """A matrix design's draws × units, as `np.packbits` along the units."""
        return self._model.assignments

    @property
    def has_functions(self) -> bool:
        """Whether the design or the exposure is Python code."""
        return self._model.functions != Functions()

    @property
    def design(self) -> Design:
        """The experiment's design, which needs no reading of the network."""
        return self._model.design

    @property
    def experiment(self) -> Experiment:
        return self._model.experiment

    @property
    def other_arms(self) -> Bools:
        """The units in neither of the two arms that are compared. They are never treated, focal or measured."""
        others = self._model.other_arms
        return np.zeros(self.size, dtype=bool) if others is None else others

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(self.spec.units.outcomes)

    @property
    def top(self) -> int:
        return len(self.spec.exposure.cut_points)

    def outcome(self, name: str) -> tuple[Floats, Floats | None]:
        """An outcome, NaN where it or its baseline is missing and in other arms, and that baseline if it has one."""
        if name not in self.outcomes:
            known = f"Its outcomes are {quoted(self.outcomes, most=30)}" if self.outcomes else "It has none yet"
            raise InputError(
                f"The study {self.name!r} has no outcome {name!r}.{suggestion(name, self.outcomes)} {known}: "
                "they are listed in [units] outcomes."
            )
        values = self.numbers(name)
        if self._model.other_arms is not None:
            values = np.where(self._model.other_arms, np.nan, values)
        if name not in self.spec.units.baselines:
            return values, None
        baseline = self.numbers(self.spec.units.baselines[name])
        return np.where(np.isnan(baseline), np.nan, values), baseline

    def covariates(self) -> Floats | None:
        """Units × covariates. Text has a dummy for each value but its first, and blanks hold the mean."""
        return self._model.frame.covariates

    def coordinates(self) -> Floats | None:
        """Units × 2, in the units of the radius."""
        return self._model.frame.coordinates

    def numbers(self, column: str) -> Floats:
        if column in self._changed:
            return self._changed[column].astype(float, copy=False)
        return self._frame_with(column).numbers(column)

    def labels(self, column: str) -> Ints:
        """A code for each unit's value, numbered by first appearance. A blank is an error."""
        return self._frame_with(column).labels(column)

    def require_prior(self, column: str, what: str) -> None:
        """Refuse the treatment, the arm or an outcome, in any spelling, as `what`: a role such as "The partition"."""
        names = list(dict.fromkeys([*self._model.frame.table.columns, *self._changed]))
        for place in matching(column, names):
            self.spec.require_prior(names[place], f"{what} {column!r}")

    def _frame_with(self, column: str) -> UnitFrame:
        changed = matching(column, list(self._changed))
        return UnitFrame(self.spec, self.table, self.rows) if changed else self._model.frame

    def positions(self, ids: Any, what: str) -> Ints:
        """The units that `ids` name, in any spelling. An error about unknown ones starts with `what`."""
        return self._model.frame.positions(ids, what)

    def with_top(self, top: int) -> "StudyData":
        """The same study with its levels grouped at another top."""
        if top == self.top:
            return self
        model = self._model.with_top(top)
        spec = self.spec.model_copy(update={"exposure": model.exposure_spec})
        return replace(self, spec=spec, _model=model, _stored_reading=None)

    def replace(self, treatment: Any = None, outcomes: Mapping[str, Any] | None = None, arm: Any = None) -> "StudyData":
        """The study with another treatment, other arms or more outcomes, given in the order of the user's table."""
        units, network, changed = self.spec.units, self.spec.network, dict(self._changed)
        z, model = self.treatment, self._model
        if arm is not None:
            model = self._with_arms(arm)
            model = model if z is None or treatment is not None else model.observing(z)
        if outcomes is not None and not isinstance(outcomes, Mapping | pd.DataFrame):
            raise InputError('outcomes must map each name to its values, as in outcomes={"growth": y}.')
        for name, values in () if outcomes is None else outcomes.items():
            self._require_free(name)
            if network is not None and name in network.place_columns:
                # "y" is as usual for an outcome as for a coordinate, so the coordinate makes way.
                moved = unique_names([name], [*model.frame.table.columns, *changed])[0]
                changed[moved], network = self.numbers(name), network.renamed(name, moved)
            changed[name] = read_only(self._outcome_values(self._in_table_order(values, name), name)[self.rows])
            if name not in units.outcomes:
                units = units.model_copy(update={"outcomes": [*units.outcomes, name]})
        if treatment is not None:
            codes = self._treatment_codes(self._in_table_order(treatment, "treatment"))
            z, others = read_only(codes == 1), other_arms(codes)
            model = model.holding(others).observing(z)
            name = units.treatment or unique_names(["treatment"], [*model.frame.table.columns, *changed])[0]
            changed[name], units = z if others is None else codes, units.model_copy(update={"treatment": name})
        spec = self.spec.model_copy(update={"units": units, "network": network, "design": model.frame.spec.design})
        return StudyData(self.name, spec, z, model, changed, self._journal, named=self.named)

    def _with_arms(self, values: Any) -> Model:
        design = self.spec.design
        if design.kind != "saturation":
            raise InputError(
                f'arm is what each cluster drew under a saturation design, and this one is "{design.kind}".'
            )
        cells = arm_cells(lone_column(self._in_table_order(values, "arm"), "arm", _REPLACEMENT), design)
        name = design.arm or unique_names(["arm"], [*self._model.frame.table.columns, *self._changed])[0]
        return self._model.with_arms(name, cells.take(self.rows).to_pandas())

    def _treatment_codes(self, values: Any) -> Floats:
        """A new treatment in canonical order, coded as in `arms`. It may be in the study's own arms, or 0/1."""
        units, flags = self.spec.units, quick_flags(values)
        arms = [spelt(value) for value in (*(units.treated_values or ()), *(units.untreated_values or ()))]
        if flags is None or (np.asarray(values).dtype.kind != "b" and {"0", "1"} & set(arms)):
            codes = treatment_codes(lone_column(values, "treatment", _REPLACEMENT), units, must_occur=False)[self.rows]
            if units.treated_values and not (codes == 1).any() and (flags is not None or np.isnan(codes).all()):
                raise InputError(
                    f"The new treatment has none of treated_values = {units.treated_values}. Give it in the study's "
                    "own arms, or as True and False."
                )
            return codes
        if self._model.other_arms is None:
            return flags[self.rows].astype(float)
        fault = "this unit is held in another arm, so it cannot be treated. To move it, give every unit's arm."
        self._model.frame.refuse(flags[self.rows] & self.other_arms, fault, _REPLACEMENT)
        return np.where(self.other_arms, np.nan, flags[self.rows])

    def _require_free(self, name: object) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An outcome's name must be text, not {name!r}.")
        if (key := self.spec.column_keys().get(name)) not in (None, "[units] outcomes", "[network] coordinates"):
            raise InputError(f"The outcome {name!r} would overwrite the column that {key} names. Give it another name.")

    def _in_table_order(self, values: Any, name: str) -> Any:
        if np.shape(values) != self.rows.shape:
            raise InputError(
                f"{name!r} needs one value for each of the {self.size:,} units, in the order of the units table, "
                f"and has the shape {np.shape(values)}."
            )
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        if isinstance(values, pd.Series) and ID_MARK.join(map(str, values.index.names)) == self.spec.units.id:
            levels = [values.index.get_level_values(level) for level in range(values.index.nlevels)]
            ids = joined_ids([id_text(lone_column(level, "the index", _REPLACEMENT)) for level in levels])
            rows = self.rows[self.positions(ids.to_pandas(), f"The index of {name!r}")]
            if np.bincount(rows).max() > 1:
                raise InputError(f"The index of {name!r} repeats an id.")
            return values.iloc[np.argsort(rows)]
        return values

    @staticmethod
    def _outcome_values(values: Any, name: str) -> Floats:
        array = np.asarray(values)
        if array.dtype.kind in "biuf" and not np.isinf(array).any():
            return array.astype(float, copy=False)
        return measurements(lone_column(values, name, _REPLACEMENT))
