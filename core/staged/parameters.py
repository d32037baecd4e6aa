"""The parameters of the staged model. Tests, surgery and prices default to pancreatic values."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from .. import economics, protocol
from ..life_table import MAX_AGE, LifeTable
from ..parameters import Group, NonNegative, Probability, parameter
from .tables import CancerDeath, SurvivalCurves, Transitions

Extent: TypeAlias = Literal["localized", "regional", "distant"]
ByStage: TypeAlias = tuple[Probability, ...]

_KOOPMANN = "assumptions of Koopmann et al. 2021"
_KLEIN = "Klein et al. 2021; measured in diagnosed cases, so optimistic"
_COLUMBIA = "inputs of Columbia's later pancreatic screening model"


class Imaging(Group):
    sensitivity: ByStage = parameter((0.90, 0.93, 0.99, 0.99), "of imaging, by stage", "published", _KOOPMANN)
    specificity: Probability = parameter(0.90, "of imaging", "published", _KOOPMANN)


class Blood(Group):
    sensitivity: ByStage = parameter(
        (13 / 21, 12 / 20, 18 / 21, 70 / 73), "of a multi-cancer blood test, by stage", "published", _KLEIN
    )
    specificity: Probability = parameter(0.995, "of the blood test", "published", _KLEIN)


class Surgery(Group):
    resected: ByStage = parameter((1.0, 1.0, 0.0, 0.0), "share of screen-detected cancers resected, by stage")
    false_positives: Probability = parameter(0.0, "share of false positives resected despite work-up")
    mortality: Probability = parameter(0.03, "chance of dying of a resection", "published", _KOOPMANN)


class Care(Group):
    extent: tuple[Extent, ...] | None = parameter(
        None, "whose prices each stage takes; by default the first is localized, the last distant"
    )
    years: Annotated[int, Field(ge=1, le=MAX_AGE)] = parameter(
        MAX_AGE, "years after diagnosis for which care and its loss of utility last; by default, for life"
    )


class Costs(Group):
    """US dollars with no price year, so illustrative."""

    imaging: NonNegative = parameter(685.0, "MRI, as a screen or after a positive blood test")
    blood: NonNegative = parameter(950.0, "multi-cancer blood test")
    workup: NonNegative = parameter(2396.0, "endoscopic ultrasound with biopsy, after any positive screen")
    resection: NonNegative = parameter(40_000.0, "needless or fatal resection, which no phase of care covers")
    localized_first_year: NonNegative = parameter(102_885.0, "first year after a localized diagnosis")
    localized_later_year: NonNegative = parameter(17_520.0, "each later year")
    localized_last_year: NonNegative = parameter(134_689.0, "last year before death from the cancer")
    regional_first_year: NonNegative = parameter(157_190.0, "first year after a regional diagnosis")
    regional_later_year: NonNegative = parameter(27_466.0, "each later year")
    regional_last_year: NonNegative = parameter(155_699.0, "last year before death from the cancer")
    distant_first_year: NonNegative = parameter(136_807.0, "first year after a distant diagnosis")
    distant_later_year: NonNegative = parameter(50_443.0, "each later year")
    distant_last_year: NonNegative = parameter(170_729.0, "last year before death from the cancer")


class Utilities(Group):
    workup: Probability = parameter(0.90, "1 week of work-up after a positive screen")
    resection: Probability = parameter(0.78, "6 months after a needless resection")
    localized: Probability = parameter(0.78, "in care for localized cancer", "published", _COLUMBIA)
    regional: Probability = parameter(0.78, "in care for regional cancer", "published", _COLUMBIA)
    distant: Probability = parameter(0.73, "in care for distant cancer", "published", _COLUMBIA)


class Economics(economics.Economics):
    costs: Costs = Costs()
    utilities: Utilities = Utilities()


class Population(protocol.Parameters):
    """Everything but the undetected transitions, which is all that calibration is given."""

    start_age: economics.Age = parameter(18, "everyone enters healthy", "published", "Park et al. 2023")
    end_age: Annotated[int, Field(ge=1, le=MAX_AGE)] = parameter(
        85, "follow-up ends on this birthday", "published", "Park et al. 2023"
    )
    birth_year: Annotated[int, Field(ge=1800, le=2200)] = parameter(1980, "used only by a cohort life table")
    life_table: LifeTable = parameter(..., "other-cause mortality")
    cancer_death: CancerDeath | None = parameter(None, "annual cancer death by attained age and stage")
    survival: SurvivalCurves | None = parameter(None, "or else, survival by time since diagnosis")
    relative_risk: Annotated[float, Field(ge=0, le=10_000)] = parameter(1.0, "multiplies the hazard of onset")
    imaging: Imaging = Imaging()
    blood: Blood = Blood()
    surgery: Surgery = Surgery()
    care: Care = Care()
    economics: Economics = Economics()

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages, earliest first."""
        table = self.survival or self.cancer_death
        return table.stages if table else ()

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """As for any group, but a new table of survival replaces the old one in either form."""
        forms = ("cancer_death", "survival")
        replaced = any(values.get(form) is not None for form in forms)
        return super().with_values({**dict.fromkeys(forms), **values} if replaced else values)

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if self.end_age <= self.start_age:
            raise ValueError(f"end_age {self.end_age} must be above start_age {self.start_age}")
        if (self.cancer_death is None) == (self.survival is None):
            raise ValueError("give one of the tables `cancer_death` and `survival`, and not both")
        if self.care.extent is not None and len(self.care.extent) != len(self.stages):
            raise ValueError(f"care.extent needs one entry for each stage: {', '.join(self.stages)}")
        return self


class Parameters(Population):
    """One population, its cancer, and the tests and care open to it."""

    transitions: Transitions = parameter(..., "annual onset, progression and clinical detection by age")

    @model_validator(mode="after")
    def _same_stages(self) -> Self:
        if self.transitions.stages != len(self.stages):
            raise ValueError(
                f"transitions has {self.transitions.stages} stages, but the table of survival has "
                f"{len(self.stages)}: {', '.join(self.stages)}"
            )
        return self
