"""What a quota must achieve: [advice] in study.toml or a scenario file, and [goal] in trials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ipm.core.errors import suggest
from ipm.files.config import Section

GoalName = Literal["no_decline", "n70", "pbr", "growth", "limit", "stock", "capacity"]
GOALS: tuple[str, ...] = get_args(GoalName)
# n70's is that of ICES and Canada. The other two are those of the closed loop.
_PROBABILITIES = {"n70": 0.8, "stock": 0.95, "capacity": 0.95}
_DECIMALS = 12  # so that a risk and a probability turn into each other exactly


def _whole(seals: float) -> float:
    if not seals.is_integer():
        raise ValueError(
            f"{seals:g} is not a whole number of seals. Write it without a separator: 1200, not "
            f"1.200."
        )
    return seals


Seals = Annotated[float, Field(ge=0, le=1e8), AfterValidator(_whole)]
Change = Annotated[float, Field(ge=-1e8, le=1e8), AfterValidator(_whole)]
Weight = Annotated[float, Field(ge=0)]


class Goal(Section):
    """The goal, how sure it must be, and the thresholds to report. docs/advice.md explains each."""

    goal: GoalName = "no_decline"
    probability: float = Field(0.9, gt=0, lt=1)
    growth_percent: float = Field(7.0, ge=-20, le=50)
    limit: Seals = 10_000
    pregnancy_rate: float = Field(0.9, ge=0, le=1)
    recovery_factor: float = Field(0.5, gt=0, le=1)
    max_growth_percent: float | None = Field(None, gt=0, le=50)
    bycatch: float | None = Field(None, ge=0, le=1e8)
    shares: dict[str, Weight] = {}  # of the total quota, by country
    largest_stock: Annotated[Seals, Field(gt=0)] | None = None
    share_of_unhunted: float = Field(0.7, gt=0, le=1)
    share_of_capacity: float = Field(0.8, gt=0, le=1)
    after_years: int | None = Field(None, ge=2, le=200)
    reference: Literal["year-effects", "as-fitted"] = "year-effects"

    @model_validator(mode="before")
    @classmethod
    def _read_other_names(cls, given: Any) -> Any:
        """`kind` is another name for `goal`, and `risk` is 1 less `probability`."""
        if not isinstance(given, Mapping):
            return given
        stated = {name: value for name, value in given.items() if value is not None}
        for other, name in (("kind", "goal"), ("risk", "probability")):
            if other in stated and name in stated:
                raise ValueError(f"{other} and {name} say the same thing. Keep one.")
        if "kind" in stated:
            stated["goal"] = stated.pop("kind")
        if "risk" in stated:
            risk = stated.pop("risk")
            if not isinstance(risk, int | float) or not 0 < risk < 1:
                raise ValueError(f"a risk of {risk!r} is not allowed. For 5%, write 0.05.")
            stated["probability"] = round(1 - risk, _DECIMALS)
        return stated

    @field_validator("goal", mode="before")
    @classmethod
    def _check_goal(cls, goal: object) -> object:
        if goal not in GOALS:
            raise ValueError(f'"{goal}" is not a goal. {suggest(str(goal), GOALS)}')
        return goal

    @model_validator(mode="after")
    def _follow_the_goal(self) -> Self:
        if not self.states("probability"):
            # Set in this way it is still not stated, so it follows any goal that is laid over this.
            vars(self)["probability"] = _PROBABILITIES.get(self.goal, self.probability)
        return self

    @model_serializer(mode="wrap")
    def _write_what_is_stated(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A stated limit means more than its default, so a saved fit must tell them apart."""
        return {name: value for name, value in write(self).items() if self.states(name)}

    def states(self, setting: str) -> bool:
        return setting in self.model_fields_set

    @property
    def risk(self) -> float:
        return round(1 - self.probability, _DECIMALS)

    def over(self, other: "Goal | None") -> Self:
        """With the settings of `other` that this one does not state."""
        return type(self)(**((other.model_dump() if other else {}) | self.model_dump()))


def share_problems(shares: Mapping[str, float], managed_countries: Sequence[str]) -> Iterator[str]:
    for name in shares:
        if name not in managed_countries:
            remedy = suggest(name, managed_countries) if managed_countries else ""
            yield (
                f'"{name}" is not a country of the study with a managed hunt, so it can have no '
                f"share. Remove it, or set managed = true on its hunts. {remedy}".strip()
            )
    if shares and not sum(shares.values()):
        yield "all are 0. Give a country a share."


def goal_problems(
    goal: Goal, section: str, managed_countries: Sequence[str], has_capacity: bool
) -> Iterator[str]:
    for problem in share_problems(goal.shares, managed_countries):
        yield f'setting "{section}.shares": {problem}'
    if goal.goal == "capacity" and not has_capacity:
        yield f'setting "{section}": the study has no carrying capacity. Choose another goal.'
