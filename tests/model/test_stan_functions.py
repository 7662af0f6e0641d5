"""Each Stan function against its formula, SciPy or a matrix model."""

import re
from functools import cache
from itertools import accumulate

import numpy as np
import pytest
import stanli
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from ipm.core.bundled import STAN

FILES = [*sorted((STAN / "functions").glob("*.stan")), STAN / "coordinates" / "functions.stan"]
MORTALITY = np.array([0.45, 0.15, 0.11, 0.08, 0.06, 0.05, 0.5, 0.16, 0.12, 0.09, 0.07, 0.055])
SEALS = np.array([400.0, 250, 210, 180, 160, 1500, 390, 240, 200, 170, 150, 1400])
NOISE = np.random.default_rng(1).normal(size=36)


@cache
def compiled():
    body = "\n".join(path.read_text() for path in FILES)
    return stanli.stan_to_mir(f"functions {{\n{body}\n}} model {{}}")


def call(name, **arguments):
    return stanli.Function(name, mir=compiled())(**arguments)


def test_every_function_has_a_test():
    names = re.findall(
        r"^(?:real|vector|matrix) (\w+)\(", "".join(p.read_text() for p in FILES), re.M
    )
    assert len(names) > 20
    assert [name for name in names if f"test_{name}" not in globals()] == []


def youth(shape):
    return 1 - (np.arange(5) / 5) ** shape


def test_youth_weights():
    found = call("youth_weights", survival_shape=0.4, log_relative_age=np.log([0.2, 0.4, 0.6, 0.8]))
    assert_allclose(found, youth(0.4))


def test_mortality_rates():
    rates = call(
        "mortality_rates",
        adult_survival=0.95,
        pup_survival=0.6,
        youth=youth(0.5),
        male_youth=[1.0, 0, 0, 0, 0],
        male_pup_mortality=0.1,
        male_mortality=-0.2,
    )
    pup, adult = np.log(-np.log([0.6, 0.95]))
    female = np.exp(pup + np.sqrt(np.arange(6) / 5) * (adult - pup))
    assert_allclose(rates, [*female, *(female * np.exp([0.1] + [-0.2] * 5))])


@pytest.mark.parametrize("pup", [0.01, 0.6, 0.949])
@pytest.mark.parametrize("shape", [0.001, 0.3, 1.0])
def test_solve_pup_survival(pup, shape):
    ratio = np.log(pup) / np.log(0.95)
    hazard = -np.log(0.95) * np.sum(ratio ** (1 - (np.arange(5) / 5) ** shape))
    found = call("solve_pup_survival", youth_hazard=hazard, adult_survival=0.95, youth=youth(shape))
    assert_allclose(found, pup, rtol=1e-9)


@pytest.mark.parametrize("birth_rate", [0.01, 0.5, 1.0])
def test_least_survival_share(birth_rate):
    share = call("least_survival_share", birth_rate=birth_rate, n_young=5)
    assert_allclose(1 - share, birth_rate * share**5 / 2, rtol=1e-12)


def test_recovery():
    found = call("recovery", logits=[-99.0, 0, 99], min_ratio=0.3)
    assert_allclose(found, [0.3, 0.65, 1])


def test_background_failure():
    found = call("background_failure", birth_rate_max=0.8, unconceived_share=0.5)
    assert_allclose(found, -np.log(0.9))


def projection_matrix(birth_rate):
    survival, matrix = np.exp(-MORTALITY), np.zeros((12, 12))
    for group in range(12):
        matrix[group + (group % 6 < 5), group] = survival[group]
    matrix[0] = matrix[6] = birth_rate / 2 * matrix[5]
    return matrix


def test_density_effect():
    crowding = call("density_effect", net_reproduction=3.0, failure=0.1, capacity=2e5)
    assert_allclose(3 * np.exp(-0.1 * np.expm1(crowding * 2e5)), 1)


def test_crowded_birth_rate():
    found = call("crowded_birth_rate", sparse_rate=0.8, failure=0.1, crowding=1e-5, population=1e5)
    assert_allclose(found, 0.8 * np.exp(-0.1 * (np.e - 1)))


def test_pregnancy_rates():
    found = call(
        "pregnancy_rates",
        next_birth_rate=[0.7],
        failure=0.1,
        crowding=1e-5,
        population=[1e5],
        loss_before_sampling=0.25,
    )
    assert_allclose(found, 0.7 * np.exp(0.075 * np.e))


def test_newborn():
    found = call("newborn", mothers=400.0, birth_rate=0.5, number_noise=2.5, sex_noise=-1.0)
    assert_allclose(found, [105, 120])


def test_water_odds():
    found = call(
        "water_odds",
        ice=[10.0, 20],
        scaled_ice=[-1.0, 50],
        half_saturation=10.0,
        lowest=0.2,
        slope=3.0,
        threshold=1.0,
    )
    assert_allclose(found, [0.6 / 0.5, 1 / 0.8])


def test_hauled_out():
    assert_allclose(call("hauled_out", odds=[1.0, 0, 1.5], baseline=0.6), [0.6, 1, 0.5])


def test_time_in_season():
    column = np.ones((12, 1))
    found = call(
        "time_in_season", mortality=MORTALITY[:, None], opens=0.5 * column, lasts=0.2 * column
    )
    assert_allclose(found[:, 0], integrate.quad_vec(lambda t: np.exp(-MORTALITY * t), 0.5, 0.7)[0])


def test_expected_bag():
    assert_allclose(call("expected_bag", quota=300.0, log_pressure=np.log(np.log(4))), 225)


def test_expected_harvest():
    found = call("expected_harvest", killed=100.0, risk=MORTALITY, exposed=SEALS)
    assert_allclose(found, 100 * MORTALITY * SEALS / (MORTALITY @ SEALS), rtol=1e-7)


def test_within_reach():
    share = call("within_reach", kill=[10.0, 50, 100, 300], exposed=[100.0] * 4) / 100
    assert_allclose(share[:2], [0.1, 0.5], rtol=5e-4)
    assert 0.9 < share[2] < share[3] < 1


def test_catch_rates():
    risk = np.column_stack([np.eye(12)[0] + np.eye(12)[6], MORTALITY])
    kill = call("catch_rates", risk=risk, kills=[79.0, 30], seals=SEALS) * SEALS
    of_pups = 0.1 * SEALS * risk[:, 0]
    assert_allclose(kill, of_pups + 30 * MORTALITY * SEALS / (MORTALITY @ SEALS))


def test_reachable():
    rates = np.array([0.1, 0.5, 1, 3])
    taken = call("within_reach", kill=rates, exposed=np.ones(4))
    assert_allclose(call("reachable", rates=rates) * rates, taken)


def test_with_odds_times():
    found = call("with_odds_times", shares=[0.2, 0.9], factors=[3.0, 0.5])
    assert_allclose(found, special.expit(special.logit([0.2, 0.9]) + np.log([3, 0.5])))


def test_pup_crowding():
    found = call("pup_crowding", at_capacity=np.log(16), share_of_capacity=0.5, power=2.0)
    assert_allclose(found, 1)


def test_recurrence():
    carried, added = NOISE[:22].reshape(2, 11)
    expected = list(
        accumulate(zip(carried, added, strict=True), lambda x, t: t[0] * x + t[1], initial=0)
    )
    assert_allclose(
        call("recurrence", carried=carried, added=added, spans=[1, 2, 4, 8]), expected[1:]
    )


def test_age_counts_log_lik():
    counts = np.array([3, 0, 5, 9])
    found = call(
        "age_counts_log_lik",
        counts=1.0 * counts[:, None],
        seals=SEALS[:4, None],
        concentration=20.0,
    )
    expected = stats.dirichlet_multinomial.logpmf(counts, 20 * SEALS[:4] / SEALS[:4].sum(), 17)
    assert_allclose(found, expected - special.gammaln(18) + special.gammaln(counts + 1).sum())


def test_survivors_of_few():
    many = {"seals": SEALS, "survival": np.exp(-MORTALITY), "noise": NOISE[:12]}
    assert_allclose(call("survivors_of_few", **many), call("unhunted_survivors", **many))
    few = call("survivors_of_few", seals=[300.0, 1e-3], survival=[1e-9, 0.5], noise=[2.0, -2])
    assert 0 < few[0] < 1
    assert 0 < few[1] < 1e-3


def exact_gamma_like(shape, noise):
    return np.exp(special.digamma(shape) + np.sqrt(special.polygamma(1, shape)) * noise)


@pytest.mark.parametrize(("shape", "error"), [(1.0, 3e-3), (5.0, 2e-5), (100.0, 1e-9)])
def test_gamma_like(shape, error):
    found = call("gamma_like", shape=[shape, shape], noise=[0.0, 1.0])
    assert_allclose(found, exact_gamma_like(shape, np.array([0, 1])), rtol=error)


def test_unhunted_survivors():
    survival = np.exp(-MORTALITY)
    living, dying = SEALS * survival, SEALS * (1 - survival)
    spread = np.sqrt(special.polygamma(1, living) + special.polygamma(1, dying))
    logit = special.digamma(living) - special.digamma(dying) - spread * NOISE[:12]
    found = call("unhunted_survivors", seals=SEALS, survival=survival, noise=NOISE[:12])
    assert_allclose(found, SEALS * special.expit(logit), rtol=1e-6)


def test_realised_fates():
    expected = np.outer([0.8, 0.15, 0.05], SEALS)
    weights = exact_gamma_like(expected * (1 + 1 / expected[2]), NOISE.reshape(3, 12))
    found = call("realised_fates", seals=SEALS, expected=expected.ravel(), noise=NOISE)
    assert_allclose(found.reshape(3, 12), SEALS * weights / weights.sum(axis=0), rtol=1e-5)


def test_next_census():
    survivors, order = SEALS * np.exp(-MORTALITY), [13, 1, 2, 3, 4, 15, 14, 7, 8, 9, 10, 16]
    mothers = survivors[4:6].sum()
    found = call(
        "next_census",
        survivors=survivors,
        pups=[0.35 * mothers] * 2,
        oldest_females=mothers,
        aged_from=order,
    )
    assert_allclose(found, projection_matrix(0.7) @ SEALS)


def test_probit_spread():
    chance = np.array([[0.1, 0.5, 0.95]])
    found = call("probit_spread", chance=chance, probit=special.ndtri(chance))
    assert_allclose(found, chance * (1 - chance) / stats.norm.pdf(special.ndtri(chance)) ** 2)


NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
WEIGHTS /= WEIGHTS.sum()


@pytest.mark.parametrize(("animals", "least_sd"), [(2, 0.65), (10, 0.85), (100, 0.98)])
@pytest.mark.parametrize("chance", [0.55, 0.92])
def test_noisy_share(animals, least_sd, chance):
    """The mean of a binomial share exactly, and its sd nearly, unless the animals are very few."""
    each, probit = np.ones(len(NODES)), special.ndtri(chance)
    spread = chance * (1 - chance) / stats.norm.pdf(probit) ** 2
    found = call(
        "noisy_share",
        probit=probit * each,
        spread=spread * each,
        animals=animals * each,
        noise=NODES,
    )
    assert_allclose(WEIGHTS @ found, chance)
    assert (
        least_sd
        < np.sqrt(WEIGHTS @ (found - chance) ** 2) / np.sqrt(chance * (1 - chance) / animals)
        < 1.01
    )


def test_bounded_newborn():
    given = {"mothers": 400.0, "birth_rate": 0.7}
    pups = np.array(
        [call("bounded_newborn", **given, number_noise=z, sex_noise=0.0).sum() for z in NODES]
    )
    females = np.array(
        [call("bounded_newborn", **given, number_noise=0.0, sex_noise=z)[0] for z in NODES]
    )
    assert_allclose(WEIGHTS @ pups, 280)
    assert_allclose(
        [WEIGHTS @ (pups - 280) ** 2, WEIGHTS @ (females - 140) ** 2], [84, 70], rtol=0.02
    )


@pytest.mark.parametrize("birth_rate", [0.001, 0.3, 1.0])
def test_stable_structure(birth_rate):
    values, vectors = np.linalg.eig(projection_matrix(birth_rate))
    leading = vectors[:, np.argmax(values.real)].real
    found = call("stable_structure", mortality=MORTALITY, growth=values.real.max())
    assert_allclose(found, leading / leading.sum(), rtol=1e-9)


MATURE, AGES = np.array([0, 0.1, 0.4, 0.8, 0.9]), np.arange(1.0, 6)


def female_growth(female, birth_rate, mature=MATURE):
    moves = np.zeros((6, 6))
    moves[[1, 2, 3, 4, 5, 5], range(6)] = np.exp(-female)
    moves[0] = birth_rate / 2 * mature @ moves[1:]
    return np.linalg.eigvals(moves).real.max()


@pytest.mark.parametrize("only_oldest", [0, 1])
def test_stable_for(only_oldest):
    mature = np.eye(5)[4] if only_oldest else MATURE
    matrix = projection_matrix(0)
    matrix[0] = matrix[6] = 0.35 * mature @ matrix[1:6]
    found = call(
        "stable_for",
        mortality=MORTALITY,
        birth_rate=0.7,
        mature=mature,
        ages=AGES,
        only_oldest=only_oldest,
    )
    assert_allclose(matrix @ found, female_growth(MORTALITY[:6], 0.7, mature) * found, rtol=1e-9)


def test_mature_years():
    growth = female_growth(MORTALITY[:6], 0.7)
    years = call("mature_years", female=MORTALITY[:6], growth=growth, mature=MATURE)
    assert_allclose(0.35 * years.sum(), 1)


@pytest.mark.parametrize("birth_rate", [0.001, 0.3, 1.0])
def test_stable_growth(birth_rate):
    found = call(
        "stable_growth", female=MORTALITY[:6], birth_rate=birth_rate, mature=MATURE, ages=AGES
    )
    assert_allclose(found, female_growth(MORTALITY[:6], birth_rate), rtol=1e-11)


@pytest.mark.parametrize("birth_rate", [0.001, 0.3, 1.0])
def test_growth_by_the_oldest(birth_rate):
    found = call("growth_by_the_oldest", female=MORTALITY[:6], birth_rate=birth_rate)
    assert_allclose(found, female_growth(MORTALITY[:6], birth_rate, np.eye(5)[4]), rtol=1e-11)


@pytest.mark.parametrize("pup_survival", [0.02, 0.6, 0.94])
def test_pup_survival_for(pup_survival):
    def growth(pups):
        ratio = np.log(pups) / np.log(0.95)
        return female_growth(-np.log(0.95) * ratio ** np.append(youth(0.5), 0), 0.8)

    found = call(
        "pup_survival_for",
        growth=growth(pup_survival),
        birth_rate=0.8,
        adult_survival=0.95,
        youth=youth(0.5),
        mature=MATURE,
        ages=AGES,
    )
    slope = 2e-6 / (growth(pup_survival + 1e-6) - growth(pup_survival - 1e-6))
    assert_allclose(found, [pup_survival, slope], rtol=1e-6)


def test_shares_log_lik():
    found = call("shares_log_lik", estimates=[0.6], truth=[0.7], se=[0.048])
    assert_allclose(found, stats.norm.logpdf(np.log(1.5), np.log(7 / 3), 0.2) - np.log(0.24))


def test_side_by_side():
    assert_allclose(call("side_by_side", by_year=[SEALS, 2 * SEALS]), np.outer(SEALS, [1, 2]))


def test_survey_log_lik():
    found = call("survey_log_lik", counts=[0.0, 900], expected=[5.0, 1000], cv_squared=[0.5, 0.04])
    assert_allclose(found, stats.nbinom.logpmf([0, 900], [2, 25], [2 / 7, 25 / 1025]))


@pytest.mark.parametrize(("poisson_weight", "variance"), [(0.0, 25), (1.0, 125)])
def test_bag_log_lik(poisson_weight, variance):
    found = call("bag_log_lik", bags=[95.0], landed=[100.0], cv=0.05, poisson_weight=poisson_weight)
    assert_allclose(found, stats.norm.logpdf(95, 100, np.sqrt(variance)))


def test_composition_log_lik():
    counts, eligible = np.zeros((20, 2)), np.ones((12, 2))
    counts[[1, 17, 19], 0], counts[5, 1], eligible[6:, 1] = [3, 2, 1], 4, 0
    weights, share = np.column_stack([SEALS, SEALS]), SEALS / SEALS.sum()
    mixed = 3 * np.log(share[1]) + 2 * np.log(share[5] + share[11]) + np.log(share[6:].sum())
    found = call("composition_log_lik", counts=counts, weights=weights, eligible=eligible)
    assert_allclose(found, [mixed, 4 * np.log(SEALS[5] / SEALS[:6].sum())])


def test_answers_log_lik():
    found = call("answers_log_lik", counts=np.array([[3.0, 2]]), chance=[0.7])
    assert_allclose(found, stats.binom.logpmf(3, 5, 0.7) - np.log(10))


def test_birth_signs_log_lik():
    """Against a tree of what happened to a female, summed by what would be recorded."""
    chances = np.zeros(6)
    for birth, p_birth in ((1, 0.7), (0, 0.3)):
        seen_ca, seen_scar = 0.95 * (1 if birth else 0.1), 0.9 * birth
        for ca, p_ca in ((1, seen_ca), (0, 1 - seen_ca)):
            skipped = 0.05 if ca else 0.3
            chances[5 - ca] += p_birth * p_ca * skipped
            for scar, p_scar in ((1, seen_scar), (0, 1 - seen_scar)):
                chances[ca + 2 * scar] += p_birth * p_ca * (1 - skipped) * p_scar
    ca, scar = chances[[1, 3, 4]].sum(), chances[2:4].sum() / chances[:4].sum()
    found = call(
        "birth_signs_log_lik",
        counts=np.eye(10),
        birth_rate=np.full(10, 0.7),
        scar_detection=0.9,
        ca_detection=0.95,
        ca_without_birth=0.1,
        skipped_with_ca=0.05,
        skipped_without_ca=0.3,
    )
    assert_allclose(np.exp(found), [*chances, ca, 1 - ca, scar, 1 - scar])


@pytest.mark.parametrize(
    ("family", "distribution"),
    list(
        enumerate(
            [
                stats.uniform(0.4, 0.5),
                stats.norm(2, 3),
                stats.lognorm(3, scale=2),
                stats.beta(2, 3, 0.4, 0.5),
                stats.gamma(2, scale=1 / 3),
                stats.expon(scale=2),
                stats.cauchy(2, 3),
                stats.t(5, 2, 3),
            ],
            start=2,
        )
    ),
)
def test_prior_log_density(family, distribution):
    found = call("prior_log_density", x=0.6, family=family, spec=[2.0, 3, 5, 0.4, 0.9])
    assert_allclose(found, distribution.logpdf(0.6))


def test_soft_clamp():
    found = [call("soft_clamp", x=x, width=1.0, softness=0.01) for x in (-1.0, 0.4, 2.0)]
    assert_allclose(found, [0, 0.4, 1], atol=1e-12)


@pytest.mark.parametrize("x", [-0.03, 0.01, 0.05])
def test_soft_clamp_log_slope(x):
    low, high = (call("soft_clamp", x=x + h, width=0.02, softness=0.01) for h in (-1e-7, 1e-7))
    found = call("soft_clamp_log_slope", x=x, width=0.02, softness=0.01)
    assert_allclose(np.exp(found), (high - low) / 2e-7, rtol=1e-6)


def test_estimates_log_lik():
    estimates, truth, cv = np.array([[900.0, 40], [1000, 35], [0.1, 0.6]])
    expected = stats.lognorm.logpdf(estimates, np.sqrt(np.log1p(cv**2)), scale=truth)
    assert_allclose(call("estimates_log_lik", estimates=estimates, truth=truth, cv=cv), expected)


def test_whole_cv():
    assert_allclose(call("whole_cv", own=[0.3, 0.1], extra=[0.4, 0.0]), [0.5, 0.1])


def test_run_sums():
    assert_allclose(call("run_sums", x=np.arange(1.0, 6), bounds=[1, 3, 3, 6]), [3, 0, 12])


def test_kin_log_factors():
    seals = np.column_stack([SEALS, 2 * SEALS])
    logs = call(
        "kin_log_factors",
        seals=seals,
        survivors=0.8 * seals[:, :1],
        is_mother=np.eye(12)[5],
        is_father=np.eye(12)[11],
        breeding_share=0.5,
    )
    assert_allclose(np.exp(logs), [*[0.8] * 12, 1 / 1500, 1 / 3000, 1 / 1400, 1 / 2800, 2])


def test_young_and_old_hazard():
    age = np.arange(1.0, 30)
    found = call("young_and_old_hazard", age=age, scale=0.05, shape=2.8)
    assert_allclose(found, (0.05 * age) ** 2.8 + (0.05 * age) ** (1 / 2.8))


@pytest.mark.parametrize("fertility", [0.01, 0.2, 1.5])
def test_lotka_rate(fertility):
    age = np.arange(1.0, 41)
    daughters = fertility * (age > 3) * 0.9**age
    leslie = np.vstack([daughters, np.eye(39, 40)])
    rate = call("lotka_rate", age=age, daughters=daughters)
    assert_allclose(np.exp(rate), np.linalg.eigvals(leslie).real.max())


def test_fate():
    assert_allclose(call("fate", fates=NOISE, number=2, n_classes=12), NOISE[12:24])


def test_prior_lower():
    assert call("prior_lower", spec=[2.0, 3, 5, 0.4, 0.9]) == 0.4


def test_prior_upper():
    assert call("prior_upper", spec=[2.0, 3, 5, 0.4, 0.9]) == 0.9


def test_pup_survival_slope():
    def pup_survival(growth):
        hazard = -np.log(2 * (growth - 0.95) / 0.8) - 4 * np.log(growth)
        return call(
            "solve_pup_survival", youth_hazard=hazard, adult_survival=0.95, youth=youth(0.4)
        )

    found = call(
        "pup_survival_slope",
        growth=1.03,
        adult_survival=0.95,
        pup_survival=pup_survival(1.03),
        youth=youth(0.4),
    )
    assert_allclose(
        found, (pup_survival(1.03 + 1e-6) - pup_survival(1.03 - 1e-6)) / 2e-6, rtol=1e-6
    )
