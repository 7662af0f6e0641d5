"""What study.toml may say."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, ModelWrapValidatorHandler, field_validator, model_validator

from ipm.core.errors import suggest
from ipm.core.life_cycle import LifeCycle
from ipm.files.cells import MISSING, InputOptions
from ipm.files.config import Section
from ipm.study.goal_options import Goal, goal_problems
from ipm.study.hunt_checks import check_hunts
from ipm.study.hunt_options import BYCATCH, Hunt, Protocol, highest_named, is_managed
from ipm.study.kin.settings import KinSettings
from ipm.study.likely_range import LikelyRange, StatedPrior
from ipm.study.model_options import DieOff, Effect, ModelOptions
from ipm.study.parameters import LABELLED, OF_SERIES, PARAMETERS, Parameter, parameter_of
from ipm.study.priors import (
    GENERAL_SELECTIVITY,
    PUBLISHED_SELECTIVITY,
    Prior,
    SelectivityPrior,
    StatedSelectivity,
    make_prior,
)
from ipm.study.section_options import (
    AgeCountRules,
    LeaveOut,
    SampleRules,
    Scales,
    StatusSettings,
    Years,
)
from ipm.study.series_options import (
    ESTIMATE,
    GROUPS,
    PLAIN_SURVEY,
    PUPS_SUFFIX,
    SITES,
    UNSPLIT_SUFFIX,
    SeriesOptions,
    SiteOptions,
)
from ipm.study.streams import STREAMS, Stream, stream_name

STUDY_FORMAT = 2
LENGTHS = ["short", "long"]
_LEAST_EXTRA_CV = 0.001  # the negative binomial of a count needs a little
# Births and the survival of pups vary more than that of all ages.
_YEAR_SDS = {
    "births": make_prior("lognormal", 0.4, 0.5),
    "pup_mortality": make_prior("lognormal", 0.5, 0.5),
}
# How to switch on the part of the model that a parameter belongs to.
_SWITCHES = {
    "birth_curve": "birth_trend = true under [model], or an effect on births",
    "birth_trend": "birth_trend = true under [model]",
    "density_dependence": "density_dependence = true under [model]",
    "year_effects": "year_effects under [model]",
    "year_correlation": 'year_effects and year_correlation = "estimate" under [model]',
    "maturity": 'maturity = "estimate" under [model]',
    "die_offs": "a [[die_offs]] block",
    "effects": "an [[effects]] block",
    "male_breeding": "paternal = true under [kin], and no fixed male_breeding_share there",
}


def _with_defaults_of_format_2(given: Mapping[str, Any]) -> dict[str, Any]:
    """A section of the wrong kind is left as it is, for its own check to report."""

    def filled(section: object, **defaults: str) -> object:
        return {**defaults, **section} if isinstance(section, Mapping) else section

    model = filled(given.get("model", {}), defaults="general", year_correlation=ESTIMATE)
    stated = {**given, "model": model}
    hunts = given.get("hunts")
    if isinstance(hunts, Mapping):
        stated["hunts"] = {name: filled(hunt, catch="known") for name, hunt in hunts.items()}
    effects = given.get("effects")
    effects = [effects] if isinstance(effects, Mapping) else effects
    if isinstance(effects, list | tuple):
        stated["effects"] = [filled(effect, future="recent") for effect in effects]
    return stated


class Settings(Section):
    format: int = 1
    name: str = "Seal population"
    simulated: bool = False
    credit: str = ""
    years: Years = Years()
    scales: Scales = Scales()
    model: ModelOptions = ModelOptions()
    effects: list[Effect] = []
    hunts: dict[str, Hunt] = Field({}, max_length=100)
    samples: SampleRules = SampleRules()
    kin: KinSettings = KinSettings()
    input: InputOptions = InputOptions()
    priors: dict[str, StatedPrior] = {}
    selectivity_prior: StatedSelectivity = StatedSelectivity()
    leave_out: list[LeaveOut] = []
    status: StatusSettings | None = None
    series: dict[str, SeriesOptions] = Field({}, max_length=100)
    sites: SiteOptions = SiteOptions()
    die_offs: list[DieOff] = Field([], max_length=100)
    age_counts: AgeCountRules = AgeCountRules()
    advice: Goal | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _follow_the_format(cls, given: object, build: ModelWrapValidatorHandler[Self]) -> Self:
        """The defaults of format 2 are written in, so that a saved fit says what was fitted."""
        if isinstance(given, Mapping) and given.get("format") in (2, "2"):
            given = _with_defaults_of_format_2(given)
        return build(given)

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
        check_hunts(self.hunts, self.model)
        for country in self.samples.length_countries or ():
            if country not in self.countries:
                remedy = suggest(country, self.countries)
                raise ValueError(f'samples.length_countries: "{country}" has no hunt. {remedy}')
        return self

    @model_validator(mode="after")
    def _check_die_offs_and_crowding(self) -> Self:
        for number, die_off in enumerate(self.die_offs, start=1):
            if die_off.year in [earlier.year for earlier in self.die_offs[: number - 1]]:
                raise ValueError(f"die_offs[{number}]: {die_off.year} stands twice. Keep one.")
            if highest_named(die_off.ages) > self.life.oldest_age:
                raise ValueError(
                    f"die_offs[{number}].ages: the oldest class is {self.life.oldest_age}, and "
                    "holds all older seals. Use that, or raise oldest_age under [model]."
                )
            try:
                self.prior("die_off_share", str(die_off.year))
            except ValueError as error:
                raise ValueError(f"die_offs[{number}].share: {error}") from None
        if self.model.density_acts_on != "births" and not self.has_capacity:
            raise ValueError(
                "[model] density_acts_on needs a carrying capacity. Give carrying_capacity a "
                "prior under [priors], or remove the setting."
            )
        return self

    @model_validator(mode="after")
    def _check_advice(self) -> Self:
        goal = self.advice or Goal()
        problems = list(goal_problems(goal, "advice", self.managed_countries, self.has_capacity))
        if problems:
            raise ValueError(" ".join(problems))
        return self

    @model_validator(mode="after")
    def _check_series_names(self) -> Self:
        own = {PLAIN_SURVEY, BYCATCH}
        taken = {name.casefold() for name in self._stream_names() if name not in own}
        for name in self.series:
            if (key := name.strip().casefold()) in taken | MISSING:
                raise ValueError(
                    f'[series] "{name}" already has another meaning here. Rename the series.'
                )
            taken.add(key)
        return self

    @model_validator(mode="after")
    def _check_priors_and_streams(self) -> Self:
        problems = list(self._prior_problems())
        usual = dict.fromkeys([*self._stream_names(), *self.series])
        problems += [
            f'[[leave_out]] "{rule.stream}" is not a stream. {suggest(rule.stream, usual)}'
            for rule in self.leave_out
            if rule.stream not in self.streams
        ]
        if len({(effect.rate, effect.column) for effect in self.effects}) < len(self.effects):
            problems.append(
                "[[effects]] two have the same rate and covariate. Keep one, or give the series "
                "a second column under another name."
            )
        if problems:
            raise ValueError(" ".join(problems))
        if self.least_viable_birth_rate >= self.prior("birth_rate_max").bounds[1]:
            raise ValueError(
                "[priors] no population can grow within the bounds of adult_survival and "
                "birth_rate_max. Raise the upper bound of one."
            )
        return self

    def _prior_problems(self) -> Iterator[str]:
        known = list(PARAMETERS) + [
            f"{name}[{label}]"
            for name, parameter in PARAMETERS.items()
            if parameter.per in LABELLED
            for label in (self.series if parameter.per in OF_SERIES else self.labels_of(parameter))
        ]
        for name, prior in self.priors.items():
            base = PARAMETERS.get(name.partition("[")[0])
            label = name.removesuffix("]").partition("[")[2]
            is_of_a_series = base and base.per in OF_SERIES and label in self.series_names
            if base and self.switches_off(base):
                yield (
                    f'[priors] "{name}": this part of the model is off. It needs '
                    f"{_SWITCHES[str(base.part)]}. Set that, or remove the prior."
                )
            elif name not in known and not is_of_a_series:
                yield f'[priors] "{name}" is not a parameter. {suggest(name, known)}'
            else:
                try:
                    parameter_of(name).restrict(prior)
                except ValueError as error:
                    yield f'[priors] "{name}": {error}'
        if self.model.is_general and self.has_capacity and "carrying_capacity" not in self.priors:
            yield (
                "[model] density_dependence needs a carrying capacity, which has no general "
                "default. Give carrying_capacity a prior under [priors]."
            )

    @property
    def countries(self) -> list[str]:
        return list(dict.fromkeys(str(hunt.country) for hunt in self.hunts.values()))

    @property
    def free_countries(self) -> list[str]:
        """Those whose hunts have no quota."""
        return [c for c in self.countries if not self.hunts[self.hunts_of(c)[0]].quota]

    def is_managed(self, hunt: str) -> bool:
        """Whether a quota can be set on it."""
        return is_managed(self.hunts[hunt], self.hunts)

    @property
    def managed_countries(self) -> list[str]:
        return [name for name in self.countries if self.is_managed(self.hunts_of(name)[0])]

    @property
    def effort_hunts(self) -> list[str]:
        """Those whose bags follow from their effort, and are not known catches."""
        return [name for name, hunt in self.hunts.items() if not hunt.is_known]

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
        return self.model.life

    @property
    def has_capacity(self) -> bool:
        """Whether growth slows with density. The prior is then cut to populations that can grow."""
        if self.model.density_dependence is None:
            return not self.model.is_general or "carrying_capacity" in self.priors
        return self.model.density_dependence

    @property
    def crowds_pups(self) -> bool:
        return self.has_capacity and self.model.density_acts_on == "pup_survival"

    @property
    def parts(self) -> set[str]:
        """The optional parts of the model that these settings switch on."""
        share = self.kin.male_breeding_share
        has_trend = self.model.has_birth_trend
        is_estimated = share == "estimate" or (share == 1 and "male_breeding_share" in self.priors)
        switches = {
            "birth_curve": has_trend or any(effect.rate == "births" for effect in self.effects),
            "birth_trend": has_trend,
            "density_dependence": self.has_capacity,
            "year_effects": self.model.varying_rates,
            "year_correlation": self.model.varying_rates and self.model.fixed_correlation is None,
            "maturity": self.model.estimates_maturity,
            "die_offs": self.die_offs,
            "effects": self.effects,
            "protocols": self.protocols,
            "male_breeding": self.kin.paternal and is_estimated,
        }
        return {name for name, is_on in switches.items() if is_on}

    def switches_off(self, parameter: Parameter) -> bool:
        return parameter.part in _SWITCHES.keys() - self.parts

    @property
    def selectivity(self) -> SelectivityPrior:
        """With the defaults filled in."""
        default = GENERAL_SELECTIVITY if self.model.is_general else PUBLISHED_SELECTIVITY
        return default.model_copy(update=self.selectivity_prior.model_dump(exclude_none=True))

    @property
    def shifted_rates(self) -> set[str]:
        """Those with year effects or covariates."""
        return {*self.model.varying_rates, *(effect.rate for effect in self.effects)}

    @property
    def mortality_varies(self) -> bool:
        return bool(self.shifted_rates - {"births"})

    @property
    def survival_differs_by_year(self) -> bool:
        return self.mortality_varies or self.crowds_pups or bool(self.die_offs)

    @property
    def streams(self) -> list[str]:
        """The names that `leave_out` accepts. Their order names the folders of exact LOO."""
        counting = [name for name, stream in STREAMS.items() if stream.seen]
        of_series = [stream_name(name, unit) for name in counting for unit in self.series_names]
        return list(dict.fromkeys([*self._stream_names(), *self.series_names, *of_series]))

    def _stream_names(self) -> list[str]:
        hunted = [*self.hunts, *self.countries]
        named = {"bags": hunted, "sources": [*hunted, BYCATCH]}
        names = ["all"]
        for stream in sorted(STREAMS.values(), key=lambda s: (s.is_extra, s.units != ("",))):
            units = named[stream.units] if isinstance(stream.units, str) else stream.units
            names.append(stream.group or stream.name)
            names += [stream_name(stream.name, unit) for unit in ["", *units]]
        return names

    @property
    def series_names(self) -> list[str]:
        """All that a series of this study could have. Its tables decide which it does."""
        by_site = [
            name + suffix
            for name in [*self.series, SITES]
            for suffix in ("", PUPS_SUFFIX, UNSPLIT_SUFFIX)
        ]
        surveys = [PLAIN_SURVEY, *(stream_name(PLAIN_SURVEY, group) for group in GROUPS[1:])]
        return list(dict.fromkeys([*self.series, *surveys, *GROUPS, BYCATCH, *by_site]))

    def units_of(self, stream: Stream) -> list[str]:
        named = {"bags": self.bag_units, "sources": [*self.hunts, BYCATCH]}
        return named[stream.units] if isinstance(stream.units, str) else list(stream.units)

    def labels_of(self, parameter: Parameter) -> list[str]:
        """One for each of the parameter's rows. `StudyIndex.labels_of` knows the series too."""
        return {
            None: [""],
            "hunt": self.effort_hunts,
            "die_off": [str(die_off.year) for die_off in self.die_offs],
            "rate": self.model.varying_rates,
            "effect": [effect.label for effect in self.effects],
            "class": self.life.labels,
            "protocol": [f"{label},{length}" for label in self.protocols for length in LENGTHS],
        }[parameter.per]

    @property
    def least_viable_birth_rate(self) -> float:
        """Below this, even the best survival that the priors allow gives no growth."""
        if self.life.has_flexible_maturity:
            return 0.0
        survival = self.prior("adult_survival").bounds[1] if self.has_capacity else 1
        mothers = self.life.maturity * survival ** np.array(self.life.ages)
        return float(2 * (1 - survival) / ((1 - survival) * mothers[:-1].sum() + mothers[-1]))

    def hunts_of(self, unit: str) -> list[str]:
        """The hunts behind a name, which is that of a hunt or a country."""
        return [name for name, hunt in self.hunts.items() if unit in (name, hunt.country)]

    @property
    def likely_ranges(self) -> dict[str, LikelyRange]:
        """The priors that are stated by a best guess and two limits."""
        of_die_offs = {f"die_off_share[{one.year}]": one.share for one in self.die_offs}
        stated = of_die_offs | self.priors
        return {name: prior for name, prior in stated.items() if isinstance(prior, LikelyRange)}

    def stated_prior(self, name: str, label: str = "") -> Prior | None:
        stated = self.priors.get(f"{name}[{label}]") or self.priors.get(name)
        if self.model.haulout == "simple" and name in ("haulout_floor", "haulout_half_saturation"):
            return Prior(family="fixed", value=0)
        if name in ("survey_noise", "extra_cv"):
            extra_cv = self.series.get(label or PLAIN_SURVEY, SeriesOptions()).extra_cv
            if isinstance(extra_cv, float):
                return Prior(family="fixed", value=max(extra_cv, _LEAST_EXTRA_CV))
        if name == "male_breeding_share" and "male_breeding" not in self.parts:
            share = self.kin.male_breeding_share
            return Prior(family="fixed", value=1 if isinstance(share, str) else share)
        if name == "die_off_share":
            own = (one.share for one in self.die_offs if str(one.year) == label and one.share)
            stated = self.priors.get(f"{name}[{label}]") or next(own, stated)
        if stated:
            return PARAMETERS[name].restrict(stated)
        if name == "effort" and label and (scale := self.hunts[label].effort_scale):
            return Prior(family="exponential", mean=1 / scale)
        return None

    def prior(self, name: str, label: str = "") -> Prior:
        """`study.defaults.prior_of` also has the general defaults that follow the data."""
        parameter = PARAMETERS[name]
        default = parameter.general if self.model.is_general else None
        if name == "year_sd" and (
            label == "births" or (label == "pup_mortality" and self.format > 1)
        ):
            default = _YEAR_SDS[label]
        return self.stated_prior(name, label) or default or parameter.default

    def includes(self, stream: str, unit: str, year: int, series: str = "") -> bool:
        """Whether an observation of `stream` enters the fit."""
        names = {"all", stream, f"{stream}_{unit}", series}
        names |= {f"{stream}_{self.hunts[hunt].country}" for hunt in self.hunts_of(unit)}
        names.add(STREAMS[stream].group or stream)
        return not any(rule.stream in names and rule.covers(year) for rule in self.leave_out)
