"""Fill a plan's tables with records drawn from the observation models."""

import numpy as np
import pandas as pd

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.maturity import maturity_in
from ipm.model.streams.birth_signs import sign_chances
from ipm.model.streams.harvest import predict_bags
from ipm.model.streams.record import stream_model
from ipm.model.streams.samples import sample_mix
from ipm.simulation.pedigree import with_ages_of_the_oldest
from ipm.study.columns import Tables
from ipm.study.observations import Observations
from ipm.study.seals import SIGNS, describe_seals
from ipm.study.streams import MEASURED, STREAMS
from ipm.study.study import Study

_MOST_SEALS = 1e8  # that a table may hold
_LARGE_BAG = 1000  # times its sample, from which a seal is as good as never drawn twice


def simulate_tables(plan: Study, dynamics: Dynamics, rng: np.random.Generator) -> Tables:
    """`plan` has no site counts."""
    index = dynamics.index
    units = plan.settings.bag_units
    rows = Observations.of(plan.settings, plan.tables, None).within(index.years).rows
    # A row with no count stays, since it may mark the first or the last census.
    surveys = plan.tables["surveys"].assign(count=np.nan)
    if "survey" in index.streams:
        drawn = stream_model("survey").predict(dynamics).replicate(rng)[0]
        surveys.loc[rows["survey"].index, "count"] = np.minimum(drawn, _MOST_SEALS)
    bags = np.zeros((len(index.years), len(units)))
    if "bag_is_known" in index.counts:  # the truth was drawn around these
        bags += (index.counts["bag"] * index.counts["bag_is_known"]).fillna(0).to_numpy()
    bags[index.where("harvest")] = predict_bags(dynamics).replicate(rng)[0]
    harvest = plan.tables["harvest"]
    harvest = harvest[harvest["year"].isin(index.years[:-1])]
    at = (
        harvest["year"].to_numpy(int) - index.years[0],
        [units.index(u) for u in harvest["hunt"]],
    )
    harvest = harvest.assign(bag=np.where(harvest["bag"].isna(), np.nan, bags[at]))

    seals = describe_seals(plan.tables["samples"], plan.settings)
    seals = seals[seals["year"].isin(index.years[:-1])]
    for year, unit, bag in harvest[["year", "hunt", "bag"]].dropna().itertuples(index=False):
        shot = seals.index[
            (seals["year"] == year) & seals["hunt"].isin(plan.settings.hunts_of(unit))
        ]
        seals = seals.drop(rng.permutation(shot)[int(bag) :])
    seals = _redraw_seals(seals, dynamics, rng)
    seals = seals.assign(
        id=[f"SIM-{number}" for number in range(1, len(seals) + 1)],
        hunt=plan.tables["samples"]["hunt"][seals.index],
        year=seals["calendar_year"],
    )
    return dict(plan.tables) | {
        "surveys": surveys,
        "harvest": harvest,
        "samples": seals.reset_index(drop=True),
        "age_counts": _redraw_ages(dynamics, rng),
        "hunting_records": _redraw_sampling(plan.tables["hunting_records"], dynamics, rng),
        **{
            table: _redraw_measurements(
                name, plan.tables[table].loc[rows[name].index], dynamics, rng
            )
            for name in index.streams
            if name in MEASURED and (table := STREAMS[name].table) != "surveys"
        },
    }


def _redraw_measurements(
    stream: str, table: pd.DataFrame, dynamics: Dynamics, rng: np.random.Generator
) -> pd.DataFrame:
    """`table` has the stream's rows in the order of its points."""
    measured = MEASURED[stream]
    drawn = stream_model(stream).predict(dynamics).replicate(rng)[0]
    if measured.is_out_of:
        return table.assign(**{measured.value: drawn[:, 0]})
    if measured.is_count:
        return table.assign(**{measured.value: drawn.round().clip(1, _MOST_SEALS)})
    # The error is the plan's on the logit scale, where the noise was drawn.
    drawn = drawn.clip(1e-4, 1 - 1e-4)
    planned = table[measured.value]
    error = table[measured.error] * drawn * (1 - drawn) / (planned * (1 - planned))
    return table.assign(**{measured.value: drawn, measured.error: error.clip(1e-4, 0.5)})


def _redraw_ages(dynamics: Dynamics, rng: np.random.Generator) -> pd.DataFrame:
    index = dynamics.index
    if "age_counts" not in index.streams:
        return pd.DataFrame()
    drawn = stream_model("age_counts").predict(dynamics).replicate(rng)[0]
    oldest = index.life.oldest_age
    ages = range(oldest + 1 - index.counts.sizes["counted_age"], oldest + 1)
    rows = [
        (
            index.years[t],
            f"{age}+" if age == oldest else str(age),
            seals[age],
            (None, "f", "m")[sex],
        )
        for t, sex, seals in zip(*index.where("age_counts"), drawn, strict=True)
        for age in ages
    ]
    return pd.DataFrame(rows, columns=["year", "age", "seals", "sex"])


def _redraw_seals(
    seals: pd.DataFrame, dynamics: Dynamics, rng: np.random.Generator
) -> pd.DataFrame:
    index = dynamics.index
    values = dynamics.values
    life = dynamics.life
    t = seals["year"].to_numpy(int) - index.years[0]
    source = _sources(seals, index, t)
    classes = np.zeros(len(seals), dtype=int)
    for year, origin in sorted(set(zip(t, source, strict=True))):
        rows = (t == year) & (source == origin)
        mix = sample_mix(dynamics, year, origin)[0] if origin >= 0 else np.zeros(life.n_classes)
        if not mix.any():
            mix = (values["seals"][0, year] + 1e-9) * (
                index.reach[origin] if 0 <= origin < len(index.hunts) else 1
            )
        classes[rows] = rng.choice(life.n_classes, rows.sum(), p=mix / mix.sum())
        # The published likelihood itself draws with replacement, from the realised kill.
        if index.settings.model.noise is not True:
            shot = values["killed"][0, (index.seasons[0] == year) & (index.seasons[1] == origin)]
            classes[rows] = _each_once(shot.sum(axis=0), mix, classes[rows], rng)
    female = life.is_female[classes]
    age = with_ages_of_the_oldest(life.age[classes], life.oldest_age, most_added=35, rng=rng)
    limit = index.settings.samples.length_limit_cm
    long = rng.random(len(seals)) < values["long_share"][0, classes]
    length = np.floor(limit) + np.where(long, 1, -1) * rng.integers(1, 30, len(seals))

    def examined(column: str) -> np.ndarray:
        """As large a share of the females as in the plan, month by month."""
        done = seals[column].notna().astype(float).where(seals["sex"] == "f")
        share = done.groupby([seals["year"], seals["month"].fillna(0)]).transform("mean")
        return female & (rng.random(len(seals)) < share.to_numpy())

    maturity = maturity_in(dynamics, np.arange(len(index.years)))[0]
    mature_now, mature_next = (
        maturity[t + ahead, np.minimum(age + ahead, life.oldest_age)] for ahead in (0, 1)
    )
    pregnant = rng.random(len(seals)) < dynamics.pregnancy_rates[0, t] * mature_next
    birth_rate = values["birth_rate"][:, t] * mature_now
    chances = sign_chances(dynamics, birth_rate)[0, :, : len(SIGNS)]
    outcome = (rng.random((len(seals), 1)) > np.cumsum(chances, axis=1)[:, :-1]).sum(axis=1)
    signs = examined("corpus_albicans")
    # By the outcomes' positions in SIGNS.
    has_ca = np.isin(outcome, [1, 3, 4])
    has_scar = np.isin(outcome, [2, 3])
    is_scar_assessed = outcome < 4
    return seals.assign(
        sex=pd.Series(np.where(female, "f", "m"), seals.index).where(seals["sex"].notna()),
        age=pd.Series(age.astype(str), seals.index).where(seals["age_class"].notna()),
        length_cm=np.where(seals["length_cm"].notna(), np.maximum(length, 10), np.nan),
        pregnant=np.where(examined("pregnant"), pregnant, np.nan),
        corpus_albicans=np.where(signs, has_ca, np.nan),
        placental_scar=np.where(signs & is_scar_assessed, has_scar, np.nan),
    )


def _each_once(
    shot: np.ndarray, mix: np.ndarray, drawn: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The classes of a sample that holds no seal twice. `drawn` is one that may, and it makes up
    the number where a bag was reported too high."""
    if not 0 < shot @ (mix > 0) < _LARGE_BAG * len(drawn):
        return drawn
    seals = np.repeat(np.arange(len(shot)), (shot * (mix > 0)).astype(int))
    chances = mix[seals] / shot[seals]
    size = min(len(drawn), len(seals))
    return np.append(
        rng.choice(seals, size, replace=False, p=chances / chances.sum()), drawn[size:]
    )


def _sources(seals: pd.DataFrame, index: StudyIndex, t: np.ndarray) -> np.ndarray:
    """The position of each seal's open hunt, or of the bycatch; else -1."""
    source = np.where(seals["source"] == "bycaught", len(index.hunts), -1)
    for at, hunt in enumerate(index.settings.hunts):
        is_open = index.counts["hunt_open"].to_numpy()[t, at]
        source[(seals["hunt"] == hunt).to_numpy() & is_open] = at
    return source


def _redraw_sampling(
    records: pd.DataFrame, dynamics: Dynamics, rng: np.random.Generator
) -> pd.DataFrame:
    settings = dynamics.index.settings
    chance = np.full(len(records), 0.5)
    long = (records["length_cm"] > settings.samples.length_limit_cm).to_numpy(int)
    for at, (hunt, protocol) in enumerate(settings.protocols.values()):
        rows = records["year"].isin(protocol.record_years) & (
            records["country"] == settings.hunts[hunt].country
        )
        chance = np.where(rows, dynamics.values["sampling_rate"][0, at, long], chance)
    sampled = rng.random(len(records)) < chance
    return records.assign(sampled=np.where(records["sampled"].isna(), np.nan, sampled))
