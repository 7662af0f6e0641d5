"""Photo-identification, against Hiby et al. (2007), hand counts and simulated surveys."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.methods.photoid import corrections, estimator
from ipm.methods.photoid.sightings import count_recaptures, read_sightings
from ipm.methods.photoid.simulation import simulate_photo_survey

COUNTS = ["released", "resighted", "seen_later", "missed"]
TABLE_1 = pd.DataFrame(
    [(72, 0, 34, 0), (114, 7, 33, 27), (236, 28, 63, 32), (188, 40, 39, 55), (217, 58, 22, 36),
     (86, 0, 40, 0), (80, 4, 32, 36), (272, 30, 75, 38), (236, 49, 50, 64), (401, 91, 36, 43)],
    columns=COUNTS,
).assign(year=[*range(1995, 2000)] * 2, side=np.repeat(["left", "right"], 5))  # fmt: skip


def test_the_published_survival_of_marks():
    assert_allclose(
        corrections.unseen_marks(TABLE_1), [0, 93, 120, 265, 355, 0, 90, 138, 302, 479], atol=0.5
    )
    by_year, pooled = corrections.survival_table(TABLE_1)
    assert_allclose(
        [*by_year["survival"][1:], pooled], [1.2296, 0.8368, 0.8570, 0.9918, 0.9376], atol=1e-4
    )
    yearly, pooled = corrections.mark_survival(by_year.assign(unseen=[0, 183, 258, 567, 756]))
    assert_allclose(yearly[1:], [1.228, 0.838, 0.856, 0.913], atol=0.001)
    assert pooled == pytest.approx(0.9035, abs=0.0002)
    assert corrections.inconsistent_years(TABLE_1) == [("right", 1999)]


def test_the_published_total_and_its_cv():
    total = estimator.with_total(np.array([781, 3203, 4096, 842, 2121, 1619, 2969]))[-1]
    cv = estimator.cv_from_limits(total, np.array([10940, 17989]))
    assert total == 15631
    assert_allclose([cv, np.hypot(cv, 0.05)], [0.115, 0.125], atol=0.001)


def test_two_constructed_areas():
    recaptured, exposure = (
        np.array([[7.2, 1.44], [1.8, 12.96]]),
        2 * 0.9 * np.outer([100, 200], [50, 80]),
    )
    found = estimator.abundance(recaptured, exposure)
    assert_allclose(found, [1000, 2000], rtol=1e-9)
    assert_allclose(recaptured * found / exposure, [[0.8, 0.2], [0.1, 0.9]], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_counts_agree_with_their_definitions(seed):
    table = read_sightings(
        simulate_photo_survey(seed, sizes=(40, 25), effort=0.25).sightings.query("date > '2023'")
    )[0]
    counted, (recaptured, exposure) = count_recaptures(table, 2024), np.zeros((2, 2, 2))
    behind = {cell: set() for cell in product(range(2), repeat=2)}
    sessions = [rows for _, rows in table.query("year == 2024").groupby("session")]
    for (_, trip), side in product(table.groupby("trip"), ("left", "right")):
        end, tags = trip["day"].max(), table[(table["side"] == side) & (table["grade"] == "tag")]
        released = set(trip["seal"]) & set(tags["seal"][tags["day"] <= end])
        for session in (rows for rows in sessions if rows["day"].iloc[0] > end):
            cell = tuple("AB".index(rows["area"].iloc[0]) for rows in (trip, session))
            sample = set(session["seal"][session["side"] == side])
            recaptured[cell] += len(released & sample)
            exposure[cell] += (
                0.9 ** ((session["day"].iloc[0] - end) / 365.25) * len(released) * len(sample)
            )
            behind[cell] |= released & sample
    assert_allclose([counted.recaptured, counted.exposure(0.9)], [recaptured, exposure])
    assert counted.distinct.ravel().tolist() == [len(seals) for seals in behind.values()]
    assert corrections.inconsistent_years(corrections.jolly_seber_counts(table)) == []


@pytest.fixture(scope="module")
def survey():
    return simulate_photo_survey(1)


def test_the_corrections(survey):
    def total(**options):
        results = ipm.photo_id(
            survey.sightings.assign(pattern="good", photographs=1).drop_duplicates(),
            survival=0.9,
            **options,
        )
        return results.tables["abundance"]["estimate"].iloc[-1], results.tables["corrections"].iloc[
            0
        ]

    plain, _ = total()
    scored = pd.DataFrame(
        {
            "pattern": ["good", "bad", "good", "medium", "bad", "bad"],
            "haulout": list("aabbbb"),
            "count": [100] * 2 + [300] * 4,
        }
    )
    corrected, used = total(random_seals=scored)
    share = (100 * 0.5 + 300 * 0.25) / 400
    assert (corrected, used["pattern_cv"]) == pytest.approx(
        (plain / share, np.sqrt((1 - share) / share / 6))
    )
    assert total(miss_rate=0.2)[0] == plain
    lowered, used = total(miss_rate=0.2, correct_missed=True)
    assert 0.02 < used["missed_match_risk"] < 0.2
    assert lowered == pytest.approx(plain * (1 - used["missed_match_risk"]))


def test_the_total_covers_the_truth_and_joins_a_study(cli, survey, tiny_folder, tmp_path):
    survey.sightings.replace({"area": {"A": "=1+1", "B": "<script>"}}).to_csv(
        tmp_path / "seen.csv", index=False
    )
    survey.random_seals.to_csv(tmp_path / "random.csv", index=False)
    out = tmp_path / "out"
    done = cli(
        "photo-id",
        tmp_path / "seen.csv",
        "--random-seals",
        tmp_path / "random.csv",
        "--year",
        2024,
        "--out",
        out,
    )
    total = pd.read_csv(out / "abundance.csv", index_col=0).loc["total"]
    assert (done.code, total["wide_lower"] < 5000 < total["wide_upper"]) == (0, True)
    assert "'=1+1" in (out / "abundance.csv").read_text()
    assert "<script>" not in (out / "report.html").read_text("utf-8")
    (tiny_folder / "abundance_estimates.csv").write_text(
        (out / "abundance_estimates.csv").read_text().replace("2024,", "2019,")
    )
    assert ipm.load_study(tiny_folder).counts["abundance_estimate"].sum() == round(
        total["estimate"]
    )


def two_trips(recaptures, released=30):
    """`recaptures` holds how many of each area's releases are seen in each area."""
    rows = []
    for i, area in enumerate("AB"):
        rows += [(f"{area}{n}", "2024-06-01", area) for n in range(released)]
        seen_in = ["A"] * recaptures[i][0] + ["B"] * recaptures[i][1]
        rows += [(f"{area}{n}", "2024-07-01", there) for n, there in enumerate(seen_in)]
        rows += [(f"new{area}{n}", "2024-07-01", area) for n in range(20)]
    table = pd.DataFrame(rows, columns=["seal", "date", "area"])
    return table.assign(side="left", trip=table["date"], session=1, grade="tag")


def test_weak_data_are_flagged_and_not_hidden():
    results = ipm.photo_id(two_trips([[8, 4], [2, 2]]), survival=0.9)
    rows = results.tables["abundance"].set_index("area")
    assert (rows["estimate"]["A"] < 0, "negative" in rows["flag"]["A"]) == (True, True)
    assert (rows["upper"]["B"], "no upper limit" in rows["flag"]["B"]) == (np.inf, True)
    assert results.tables["corrections"]["singular_draws"][0] > 0
    assert list(results.figures()) == ["abundance"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (two_trips([[4, 2], [2, 1]]), {"survival": 0.9}, 'singular, because the areas "A" and "B"'),
        (two_trips([[4, 0], [0, 0]]), {"survival": 0.9}, 'the areas "B" have no recaptures'),
        (
            two_trips([[4, 0], [0, 3]]).query("area == 'A' or date < '2024-07'"),
            {},
            '"B" has no session in 2024',
        ),
        (two_trips([[4, 0], [0, 3]]), {}, "Give it with --survival"),
        (two_trips([[4, 0], [0, 3]]), {"year": 2023}, "no sighting in 2023"),
        (
            two_trips([[4, 0], [0, 3]]).assign(side="top"),
            {},
            'rows 2, 3.*107 in all., column "side"',
        ),
    ],
)
def test_what_cannot_be_solved_is_explained(table, options, message):
    with pytest.raises(ipm.InputError, match=message):
        ipm.photo_id(table, **options)


def test_resampling_every_seal_once_gives_the_surveys_own_figures():
    sightings = read_sightings(simulate_photo_survey(1).sightings)[0]
    once = np.ones((1, sightings["animal"].max() + 1))
    pooled = corrections.survival_table(corrections.jolly_seber_counts(sightings))[1]
    assert_allclose(corrections.weighted_survival(sightings)(once), pooled)
