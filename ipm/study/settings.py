"""What study.toml may say."""

from itertools import combinations
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ipm.core.errors import suggest
from ipm.core.life_cycle import LifeCycle
from ipm.files.cells import InputOptions
from ipm.files.config import Month, Section, Year
from ipm.study.kin.settings import KinSettings
from ipm.study.parameters import PARAMETERS, Parameter, parameter_of
from ipm.study.priors import Prior, SelectivityPrior
from ipm.study.streams import STREAMS, Stream, stream_name

STUDY_FORMAT = 1
MAX_YEARS = 500
BYCATCH = "bycatch"
LENGTHS = ["short", "long"]
_LIFE = LifeCycle()


class Years(Section):
    """The first and last census. By default, the span of the surveys and the ice."""

    first: Year | None = None
    last: Year | None = None


class Scales(Section):
    """How year and ice are standardised. By default, by their mean and sd over the study."""

    year_mean: float | None = None
    year_sd: float | None = Field(None, gt=0)
    ice_mean_km2: float | None = Field(None, ge=0)
    ice_sd_km2: float | None = Field(None, gt=0)


class ModelOptions(Section):
    pregnancy_loss: Literal["late", "early"] = "late"
    haulout: Literal["full", "simple"] = "full"
    census_month: Month = 3
    survey_after_months: float = Field(1.5, ge=0, le=12)
    gestation_at_sampling: float = Field(0.5, ge=0, le=1)
    bag_cv: float = Field(0.05, gt=0, le=1)

    @property
    def loss_before_sampling(self) -> float:
        """g: the share of pregnancy losses that precede the fall sample."""
        tau = self.gestation_at_sampling
        return tau**2 if self.pregnancy_loss == "late" else tau * (2 - tau)


class Protocol(Section):
    """Years in which a hunt's seals were sampled by length, not at random."""

    years: list[Year] = Field(min_length=1)
    record_years: list[Year]
    females_only: bool = False


class Hunt(Section):
    country: str | None = None
    opens_after_months: float = Field(ge=0, lt=12)
    lasts_months: float = Field(gt=0, le=12)
    on_ice: bool = False
    months: list[Month] | None = None
    struck_and_lost: float = Field(0.0, ge=0, lt=1)
    effort_scale: float = Field(100.0, gt=0)
    protocols: list[Protocol] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.closes_after_months > 12:
            raise ValueError("the season runs past the next census. Shorten lasts_months.")
        years = [year for protocol in self.protocols for year in set(protocol.years)]
        if len(years) != len(set(years)):
            raise ValueError("a year stands in two protocols. Keep it in one.")
        return self

    @property
    def closes_after_months(self) -> float:
        return self.opens_after_months + self.lasts_months


class SampleRules(Section):
    """Which seals count for what."""

    ignored_years: list[Year] = []
    ageing_unfinished: list[Year] = []
    pregnancy_months: list[Month] = [8, 9, 10, 11, 12]
    pregnancy_min_age: int = Field(4, ge=0)
    birth_sign_min_age: int = Field(5, ge=0)
    scar_months: list[Month] = [4]
    ca_only_months: list[Month] = [5, 6]
    scars_from_year: Year | None = None
    length_limit_cm: float = Field(100.0, gt=0)
    length_countries: list[str] | None = None
    length_months: list[Month] = [5, 6, 7]


class LeaveOut(Section):
    """Observations that get a log-likelihood but do not inform the fit. Conditions combine."""

    stream: str
    years: list[Year] | None = None
    parity: Literal["odd", "even"] | None = None
    from_year: Year | None = None
    to_year: Year | None = None

    def covers(self, year: int) -> bool:
        return (
            (self.years is None or year in self.years)
            and (self.parity is None or year % 2 == (self.parity == "odd"))
            and (self.from_year or year) <= year <= (self.to_year or year)
        )


class Settings(Section):
    format: int = STUDY_FORMAT
    name: str = "Seal population"
    simulated: bool = False
    credit: str = ""
    years: Years = Years()
    scales: Scales = Scales()
    model: ModelOptions = ModelOptions()
    hunts: dict[str, Hunt] = {}
    samples: SampleRules = SampleRules()
    kin: KinSettings = KinSettings()
    input: InputOptions = InputOptions()
    priors: dict[str, Prior] = {}
    selectivity_prior: SelectivityPrior = SelectivityPrior()
    leave_out: list[LeaveOut] = []

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_formats(cls, given: object) -> object:
        version = given.get("format") if isinstance(given, dict) else None
        if isinstance(version, int) and version > STUDY_FORMAT:
            raise ValueError(
                f"the study has format {version}, and this ipm reads up to {STUDY_FORMAT}. "
                "Install a newer ipm."
            )
        if isinstance(given, dict) and "ckmr" in given:
            raise ValueError("this is a close-kin study. Fit it with `ipm ckmr fit`.")
        return given

    @field_validator("hunts")
    @classmethod
    def _order_hunts(cls, hunts: dict[str, Hunt]) -> dict[str, Hunt]:
        ordered = sorted(hunts.items(), key=lambda item: item[1].opens_after_months)
        return {
            name: hunt.model_copy(update={"country": hunt.country or name})
            for name, hunt in ordered
        }

    @model_validator(mode="after")
    def _check_hunts(self) -> Self:
        names = {*self.hunts, *self.countries}
        if len({name.strip().casefold() for name in names | {BYCATCH, ""}}) < len(names) + 2 or any(
            name in self.hunts and self.hunts_of(name) != [name] for name in self.countries
        ):
            raise ValueError(
                "hunts and countries need names of their own, other than bycatch; only a "
                "country's one hunt may share its name. Rename one."
            )
        for (first, early), (second, late) in combinations(self.hunts.items(), 2):
            if early.country != late.country:
                continue
            if late.opens_after_months < early.closes_after_months:
                raise ValueError(
                    f'the hunts "{first}" and "{second}" share a quota, and their seasons overlap. '
                    "Let the first close before the second opens."
                )
            if set(early.months or ()) & set(late.months or ()):
                raise ValueError(
                    f'the hunts "{first}" and "{second}" list the same month. Keep it in one.'
                )
        for country in self.samples.length_countries or ():
            if country not in self.countries:
                remedy = suggest(country, self.countries)
                raise ValueError(f'samples.length_countries: "{country}" has no hunt. {remedy}')
        return self

    @model_validator(mode="after")
    def _check_priors_and_streams(self) -> Self:
        by_hunt = [
            f"{name}[{hunt}]"
            for name, p in PARAMETERS.items()
            if p.per == "hunt"
            for hunt in self.hunts
        ]
        problems = []
        for name, prior in self.priors.items():
            if name not in (*PARAMETERS, *by_hunt):
                remedy = suggest(name, [*PARAMETERS, *by_hunt])
                problems.append(f'[priors] "{name}" is not a parameter. {remedy}')
                continue
            try:
                parameter_of(name).restrict(prior)
            except ValueError as error:
                problems.append(f'[priors] "{name}": {error}')
        problems += [
            f'[[leave_out]] "{rule.stream}" is not a stream. {suggest(rule.stream, self.streams)}'
            for rule in self.leave_out
            if rule.stream not in self.streams
        ]
        if "male_breeding_share" in self.priors and (
            not self.kin.paternal or self.kin.male_breeding_share not in (1, "estimate")
        ):
            problems.append(
                '[priors] "male_breeding_share": it needs paternal = true under [kin], and '
                "no fixed male_breeding_share there. Correct [kin], or remove the prior."
            )
        if problems:
            raise ValueError(" ".join(problems))
        if self.least_viable_birth_rate >= self.prior("birth_rate_max").bounds[1]:
            raise ValueError(
                "[priors] no population can grow within the bounds of adult_survival and "
                "birth_rate_max. Raise the upper bound of one."
            )
        return self

    @property
    def countries(self) -> list[str]:
        return list(dict.fromkeys(str(hunt.country) for hunt in self.hunts.values()))

    @property
    def bag_units(self) -> list[str]:
        """What a bag may be reported for: each hunt, and each country with several."""
        return [*self.hunts, *(name for name in self.countries if len(self.hunts_of(name)) > 1)]

    @property
    def protocols(self) -> dict[str, tuple[str, Protocol]]:
        """Each sampling protocol by its label, with its hunt."""
        return {
            f"{name} from {min(protocol.years)}": (name, protocol)
            for name, hunt in self.hunts.items()
            for protocol in hunt.protocols
        }

    @property
    def life(self) -> LifeCycle:
        return _LIFE

    @property
    def parts(self) -> set[str]:
        """The optional parts of the model that these settings switch on."""
        is_estimated = (
            self.kin.male_breeding_share == "estimate" or "male_breeding_share" in self.priors
        )
        switches = {
            "protocols": self.protocols,
            "male_breeding": self.kin.paternal and is_estimated,
        }
        return {name for name, is_on in switches.items() if is_on}

    @property
    def streams(self) -> list[str]:
        """The names that `leave_out` accepts. Their order names the folders of exact LOO."""
        hunted = [*self.hunts, *self.countries]
        named = {"bags": hunted, "sources": [*hunted, BYCATCH]}
        names = ["all"]
        for stream in sorted(STREAMS.values(), key=lambda s: (s.is_extra, s.units != ("",))):
            units = named[stream.units] if isinstance(stream.units, str) else stream.units
            names += [
                stream.group or stream.name,
                *(stream_name(stream.name, u) for u in ["", *units]),
            ]
        return list(dict.fromkeys(names))

    def units_of(self, stream: Stream) -> list[str]:
        named = {"bags": self.bag_units, "sources": [*self.hunts, BYCATCH]}
        return named[stream.units] if isinstance(stream.units, str) else list(stream.units)

    def labels_of(self, parameter: Parameter) -> list[str]:
        """One for each of the parameter's rows."""
        return {
            None: [""],
            "hunt": list(self.hunts),
            "class": self.life.labels,
            "protocol": [f"{label},{length}" for label in self.protocols for length in LENGTHS],
        }[parameter.per]

    @property
    def least_viable_birth_rate(self) -> float:
        """Below this, even the best survival that the priors allow gives no growth."""
        survival = self.prior("adult_survival").bounds[1]
        return 2 * (1 - survival) / survival**self.life.oldest_age

    def hunts_of(self, unit: str) -> list[str]:
        """The hunts behind a name, which is that of a hunt or a country."""
        return [name for name, hunt in self.hunts.items() if unit in (name, hunt.country)]

    def prior(self, name: str, label: str = "") -> Prior:
        stated = self.priors.get(f"{name}[{label}]") or self.priors.get(name)
        if self.model.haulout == "simple" and name in ("haulout_floor", "haulout_half_saturation"):
            return Prior(family="fixed", value=0)
        if name == "male_breeding_share" and "male_breeding" not in self.parts:
            share = self.kin.male_breeding_share
            return Prior(family="fixed", value=1 if isinstance(share, str) else share)
        if stated:
            return PARAMETERS[name].restrict(stated)
        if name == "effort" and label:
            return Prior(family="exponential", mean=1 / self.hunts[label].effort_scale)
        return PARAMETERS[name].default

    def includes(self, stream: str, unit: str, year: int) -> bool:
        """Whether the observation of `stream` for a hunt, country or bycatch enters the fit."""
        names = {"all", stream, f"{stream}_{unit}"}
        names |= {f"{stream}_{self.hunts[hunt].country}" for hunt in self.hunts_of(unit)}
        names.add(STREAMS[stream].group or stream)
        return not any(rule.stream in names and rule.covers(year) for rule in self.leave_out)
