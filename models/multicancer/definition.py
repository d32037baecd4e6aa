"""The multi-cancer model's entry point."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oncosweep.definition import Definition
from oncosweep.description import Description
from oncosweep.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from oncosweep.analysis.presentation import Page, Presentation
    from oncosweep.analysis.subgroups import Subgroups
    from oncosweep.core.parameters import Table
    from oncosweep.core.protocol import Model
    from oncosweep.inputs.parameter_sets import ParameterSet
    from oncosweep.inputs.source import Source
    from oncosweep.sweep.calibration.problem import Plan
    from oncosweep.sweep.study import Study
    from oncosweep.sweep.trials.trial import TrialModel
    from oncosweep.sweep.validation.engine import Validator


class MultiCancer(Definition):
    name = "multicancer"
    folder = Path(__file__).parent
    default_set = "multicancer-galleri"
    description = Description(
        name,
        axes=("test", "start_age", "stop_age", "interval", "attendance"),
        colour_by="interval",
        harms=("screens", "false_positives", "overdiagnoses", "workups", "stage_4_diagnoses"),
        labels={
            "workups": "Work-ups",
            "workup": "Work-up",
            "test": "Test",
            "care": "Share spared of care's loss of",
            **{
                f"stage_{n}_diagnoses": f"Stage {s} diagnoses"
                for n, s in enumerate(("I", "II", "III", "IV"), 1)
            },
        },
        cost_kinds={"screening": ("test",), "diagnosis": ("workup",)},
        resources={"blood_tests": ("test",), "workups": ("workup",)},
        caveats=(
            "The multi-cancer model follows each person's first diagnosis only, which somewhat overstates "
            "deaths prevented and understates life-years gained. It adds the test to today's care, and takes "
            "a fall in deaths from earlier stages, which no trial of such a test has shown: NHS-Galleri has "
            "not yet reported deaths. Stage durations matter most, and are known least.",
        ),
    )

    def model(self) -> Model:
        from oncosweep.core.multicancer.model import MODEL

        return MODEL

    def tables(self) -> Mapping[str, Callable[[Source], Table]]:
        from .tables import TABLES

        return TABLES

    def check(self, study: Study) -> None:
        if study.file.outputs.histories:
            raise InputError("the multi-cancer model keeps no life histories. Remove outputs.histories.")

    def notices(self, study: Study, parameter_set: ParameterSet) -> Sequence[str]:
        from .tables import notices

        return list(notices(parameter_set))

    def calibration(self, study: Study) -> Plan:
        from .trials_fit import plan

        return plan(study)

    def trial_model(self, parameters: Any) -> TrialModel:
        from .trial_model import trial_model

        return trial_model(parameters)

    def validator(self) -> Validator:
        from .trials_fit import VALIDATOR

        return VALIDATOR

    def summary(self, db: Path, run_id: str) -> Mapping[str, pl.DataFrame]:
        from .summary import summary

        return summary(db, run_id)

    def subgroups(self) -> Subgroups:
        from .subgroups import SUBGROUPS

        return SUBGROUPS

    def presentation(self) -> Presentation:
        from .presentation import PRESENTATION

        return PRESENTATION

    def pages(self) -> Sequence[Page]:
        from .page import PAGE

        return (PAGE,)


MODEL = MultiCancer()
