"""A study's scenarios: each parameter set, at each point of the sweep, with each draw of uncertainty."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from oncosweep.errors import InputError
from oncosweep.inputs.parameter_sets import ParameterSet
from oncosweep.inputs.values import about

from .designs import points_of, shown
from .study import Study, swept_table_key
from .uncertainty import draw_members, draw_parameters

# These value what is simulated, and do not change it.
VALUATION = ("economics.costs.", "economics.utilities.", "economics.wtp")


class Scenario(NamedTuple):
    parameter_set: str
    number: int
    point: int
    draw: int | None
    label: str
    values: dict[str, Any]  # what differs from the parameter set
    table_names: dict[str, str]  # what to call those values that are tables
    simulation: int = 0  # the plan gives scenarios with the same totals the same number

    def __str__(self) -> str:
        details = ", ".join([self.label] + [f"draw {self.draw}"] * bool(self.draw))
        return f"scenario {self.number} ({details}) of '{self.parameter_set}'"

    def key(self, *left_out: str) -> str:
        """Equal for scenarios of a set that differ only in valuation, or in names that begin in these ways.

        Scenarios that take a table from the same place hold the same object. Its label need not be unique.
        """
        kept = (item for item in self.values.items() if not item[0].startswith((*VALUATION, *left_out)))
        return repr([(name, id(value) if name in self.table_names else value) for name, value in kept])


class Varied(NamedTuple):
    """The scenarios of one parameter set."""

    scenarios: list[Scenario]
    varied_by: dict[str, str]  # for each parameter that varies


def _draws(study: Study, parameter_set: ParameterSet, varied_by: dict[str, str]) -> Iterator[Any]:
    """Each draw's number, values and table names. The sweep and the distributions overrule the ensemble."""
    if not (uncertainty := study.file.uncertainty):
        yield None, {}, {}
        return
    drawn = draw_parameters(uncertainty, parameter_set.parameters, study.file.seed)
    for name in drawn:
        if name in varied_by or name.rpartition(".")[0] in varied_by:
            raise InputError(f"'{name}' is in both [sweep] and [uncertainty]. Keep it in one.")
        varied_by[name] = "uncertainty"
    places = {id(member): place for place, member in enumerate(parameter_set.ensemble, start=1)}
    for index, member in enumerate(draw_members(uncertainty, parameter_set, study.file.seed)):
        values = {
            name: value
            for name, value in member.items()
            if varied_by.setdefault(name, "ensemble") == "ensemble"
        }
        tables = {
            name: f"ensemble member {places[id(member)]}"
            for name in values
            if isinstance(values[name], Mapping)
        }
        yield index + 1, values | {name: row[index] for name, row in drawn.items()}, tables


def scenarios_of(study: Study, parameter_set: ParameterSet) -> Varied:
    sweep, tables = study.file.sweep, study.file.swept_tables
    varied_by = dict.fromkeys(sweep.names(), "sweep")
    with about("[sweep]"):
        for name in varied_by:
            parameter_set.parameters.value(name)
    draws = list(_draws(study, parameter_set, varied_by))
    scenarios: list[Scenario] = []
    for point, (label, references) in enumerate(points_of(sweep, parameter_set.parameters, study.file.seed)):
        values, table_names = dict(references), {}
        for name, reference in references.items():
            if table := tables.get(swept_table_key(name, reference)):
                values[name], table_names[name] = table["columns"], shown(reference)
        for draw, drawn, drawn_tables in draws:
            scenarios.append(
                Scenario(
                    parameter_set.name,
                    len(scenarios),
                    point,
                    draw,
                    label,
                    drawn | values,
                    drawn_tables | table_names,
                )
            )
    return Varied(scenarios, varied_by)
