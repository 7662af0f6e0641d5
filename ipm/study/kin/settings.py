"""What [kin] in study.toml may say."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ipm.files.config import Section

Share = Annotated[float, Field(gt=0, le=1)]


class PairRules(Section):
    """Which seals are compared, and how many of their kin the genetics find."""

    within_km: float | None = Field(None, ge=0)
    within_days: float | None = Field(None, ge=0)
    parents_called: Share = 1.0
    # Unstated, it is 1 if any second-order pair is listed, and 0 otherwise.
    half_siblings_called: float | None = Field(None, ge=0, le=1)
    # Unstated, it is true if every second-order pair has it.
    mtdna: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.within_km is None) != (self.within_days is None):
            raise ValueError("within_km and within_days go together. Give both, or neither.")
        return self


class KinSettings(PairRules):
    """With what only the population model needs."""

    paternal: bool = False
    male_breeding_share: Share | Literal["estimate"] = 1.0
    longest_gap: int = Field(9, ge=1, le=9)
