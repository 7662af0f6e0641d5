"""The observation models in NumPy: what each stream expects, its likelihood, and new data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from ipm.model.dynamics import ADULT_FEMALES, Dynamics, Values, shares
from ipm.model.index import StudyIndex
from ipm.model.kin import KinModel
from ipm.model.stan_inputs import log_coefficient


@dataclass(frozen=True)
class Surveys:
    observed: np.ndarray
    expected: np.ndarray
    dispersion: np.ndarray

    def log_likelihood(self) -> np.ndarray:
        counts, size = self.observed, self.dispersion
        chance = size / (size + self.expected)
        ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        return ways + size * np.log(chance) + xlogy(counts, self.expected / (size + self.expected))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return draw_counts(rng, self.expected, self.dispersion)


@dataclass(frozen=True)
class Bags:
    observed: np.ndarray
    expected: np.ndarray
    cv: float

    def log_likelihood(self) -> np.ndarray:
        sd = self.cv * self.expected
        return -0.5 * ((self.observed - self.expected) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return np.maximum(np.round(rng.normal(self.expected, self.cv * self.expected)), 0)


@dataclass(frozen=True)
class Tallies:
    """Counts whose last axis is cut, at `cuts`, into independent multinomials."""

    observed: np.ndarray
    chances: np.ndarray
    cuts: tuple[int, ...] = ()

    def log_likelihood(self) -> np.ndarray:
        coefficient = log_coefficient(*np.split(self.observed, self.cuts, axis=-1))
        return xlogy(self.observed, self.chances).sum(axis=-1) + coefficient

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        parts = zip(
            *(np.split(x, self.cuts, axis=-1) for x in (self.observed, self.chances)), strict=True
        )
        # Where no seal died, as under some prior draws, none can be sampled.
        drawn = [rng.multinomial(seen.sum(-1) * chance.any(-1), chance) for seen, chance in parts]
        return np.concatenate(drawn, axis=-1)

    @property
    def expected(self) -> np.ndarray:
        parts = np.split(self.observed, self.cuts, axis=-1)
        sizes = [np.broadcast_to(part.sum(-1, keepdims=True), part.shape) for part in parts]
        return self.chances * np.concatenate(sizes, axis=-1)


@dataclass(frozen=True)
class KinPairs:
    """Poisson counts in cells, observed and replicated as their sums by kind and year."""

    model: KinModel
    chances: np.ndarray  # by draw and term

    @property
    def observed(self) -> np.ndarray:
        return self.model.by_point(self.model.cells["pairs"])

    @property
    def expected(self) -> np.ndarray:
        return self.chances @ self.model.trials(self.model.point, self.model.n_points).T

    def log_likelihood(self) -> np.ndarray:
        model = self.model
        pairs = model.summing(model.point, model.n_points, model.cells["pairs"])[:, model.found]
        matched = np.log(self.chances @ model.cell_terms[model.found].T) @ pairs.T
        return matched - self.expected + model.log_coefficient

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(np.minimum(self.expected, 1e15)).astype(float)


@dataclass(frozen=True)
class OutsideEstimates:
    observed: np.ndarray
    expected: np.ndarray
    sd: np.ndarray  # of the log

    def log_likelihood(self) -> np.ndarray:
        error = np.log(self.observed / self.expected) / self.sd
        return -0.5 * error**2 - np.log(self.observed * self.sd * np.sqrt(2 * np.pi))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return self.expected * np.exp(self.sd * rng.normal(size=self.expected.shape))


# A stream's observations, in the order of `StudyIndex.points`, under each draw.
Stream = Surveys | Bags | Tallies | KinPairs | OutsideEstimates


def draw_counts(rng: np.random.Generator, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(mean * rng.gamma(dispersion) / dispersion, 1e15)).astype(float)


def sign_chances(values: Values, birth_rate: np.ndarray) -> np.ndarray:
    """By draw and year: the six outcomes, then CA or none, then scar or none."""
    scar_seen, ca_seen, false_ca, skipped_with, skipped_without = (
        values[name][:, None]
        for name in (
            "scar_detection",
            "ca_detection",
            "ca_without_birth",
            "scar_skipped_with_ca",
            "scar_skipped_without_ca",
        )
    )
    ca = (birth_rate + (1 - birth_rate) * false_ca) * ca_seen
    both, scar_only = birth_rate * scar_seen * ca_seen, birth_rate * scar_seen * (1 - ca_seen)
    assessed = [
        (1 - ca - scar_only) * (1 - skipped_without),
        (ca - both) * (1 - skipped_with),
        scar_only * (1 - skipped_without),
        both * (1 - skipped_with),
    ]
    scar = (assessed[2] + assessed[3]) / np.sum(assessed, axis=0)
    unassessed = [ca * skipped_with, (1 - ca) * skipped_without]
    return np.stack([*assessed, *unassessed, ca, 1 - ca, scar, 1 - scar], axis=-1)


@dataclass(frozen=True, eq=False)
class Observer:
    """The streams of a study, given parameters and states (`seals`, `killed` and so on)."""

    dynamics: Dynamics

    @property
    def index(self) -> StudyIndex:
        return self.dynamics.index

    @cached_property
    def streams(self) -> dict[str, Stream]:
        return {
            "survey": self.surveys,
            "harvest": self.bags,
            "samples": self.samples,
            "pregnancy": self.pregnancy,
            "birth_signs": self.birth_signs,
            "kin": self.kin,
            "abundance": self.outside_estimates,
        }

    @cached_property
    def expected_counts(self) -> np.ndarray:
        seals = self.dynamics.values["seals"]
        by_year = [
            self.dynamics.expected_count(seals[:, t], ice) for t, ice in enumerate(self.index.ice)
        ]
        return np.column_stack(by_year)

    @cached_property
    def pregnancy_rates(self) -> np.ndarray:
        population = self.dynamics.values["seals"].sum(axis=2)
        years = enumerate(self.index.years[:-1])
        return np.column_stack(
            [self.dynamics.pregnancy_rate(y, population[:, t]) for t, y in years]
        )

    @cached_property
    def landed(self) -> np.ndarray:
        """By draw and season."""
        landed_shares = self.index.landed_shares[self.index.seasons[1]]
        return self.dynamics.values["killed"].sum(axis=2) * landed_shares

    @cached_property
    def surveys(self) -> Surveys:
        years, counts = self.index.where("survey")[0], self.index.counts
        own_cv = counts["survey_cv"].to_numpy()[years]
        dispersion = 1 / (self.dynamics.values["survey_noise"][:, None] ** 2 + own_cv**2)
        observed = counts["survey_count"].to_numpy()[years]
        return Surveys(observed, self.expected_counts[:, years], dispersion)

    @cached_property
    def bags(self) -> Bags:
        observed = self.index.counts["bag"].to_numpy()[self.index.where("harvest")]
        covers = self.index.season_bags[:, None] == np.arange(len(observed))
        return Bags(observed, self.landed @ covers, self.index.settings.model.bag_cv)

    def sample_mix(self, t: int, source: int) -> np.ndarray:
        """The chance that a sampled seal is of each class. The last source is the bycatch."""
        index, values = self.index, self.dynamics.values
        years, hunts = index.seasons
        if source == len(index.hunts):
            hunted = values["killed"][:, years == t].sum(axis=1)
            other_deaths = values["seals"][:, t] - values["survivors"][:, t] - hunted
            return shares(values["selectivity"][:, source] * other_deaths)
        weights = values["killed"][:, (years == t) & (hunts == source)].sum(axis=1)
        if (protocol := index.protocols[t, source]) >= 0:
            if_short, if_long = values["sampling_rate"][:, protocol].T[..., None]
            weights = weights * (if_short + values["long_share"] * (if_long - if_short))
        return shares(weights * index.eligible[t, source])

    @cached_property
    def samples(self) -> Tallies:
        where = self.index.where("samples")
        mix = np.zeros((len(self.dynamics), len(where[0]), 2, 6))
        for at, (t, source) in enumerate(zip(*where, strict=True)):
            mix[:, at] = self.sample_mix(t, source).reshape(-1, 2, 6)
        cells = [mix[:, :, 0], mix[:, :, 1], mix.sum(axis=2), mix.sum(axis=3)]
        observed = self.index.counts["samples"].to_numpy()[where]
        return Tallies(observed, np.minimum(np.concatenate(cells, axis=-1), 1), (12, 18))

    @cached_property
    def pregnancy(self) -> Tallies:
        years = self.index.where("pregnancy")[0]
        rate = np.minimum(self.pregnancy_rates[:, years], 1)
        observed = self.index.counts["pregnancy"].to_numpy()[years]
        return Tallies(observed, np.stack([rate, 1 - rate], axis=-1))

    @cached_property
    def birth_signs(self) -> Tallies:
        years, values = self.index.where("birth_signs")[0], self.dynamics.values
        chances = sign_chances(values, values["birth_rate"][:, years])
        return Tallies(self.index.sign_counts[years], chances, (6, 8))

    @cached_property
    def kin(self) -> KinPairs:
        return KinPairs(self.index.kin, self.index.kin.chances(self.dynamics.values))

    @cached_property
    def outside_estimates(self) -> OutsideEstimates:
        years, of_adult_females = self.index.where("abundance")
        observed, cv = self.index.outside_estimates[:, years, of_adult_females]
        seals = self.dynamics.values["seals"][:, years]
        expected = np.where(of_adult_females, seals[..., ADULT_FEMALES], seals.sum(axis=2))
        return OutsideEstimates(observed, expected, np.sqrt(np.log1p(cv**2)))
