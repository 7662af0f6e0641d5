"""The manual's commands run as written, and its tables follow the code."""

import re
import shlex
import tomllib
from pathlib import Path

import make_limits
import pandas as pd
import pytest

import ipm
from ipm.files.cells import InputOptions
from ipm.files.config import validate
from ipm.management import advice
from ipm.management.loop.trials import LoopGoal, Trials, resolve_trials
from ipm.management.plans import resolve_plan
from ipm.management.rule_options import Rule
from ipm.management.scenarios import Scenario
from ipm.methods.ckmr.study import CkmrModel
from ipm.sensitivity.variants import PUBLISHED, variant_studies
from ipm.study.goal_options import Goal
from ipm.study.kin.settings import KinSettings
from ipm.study.model_options import Effect, ModelOptions
from ipm.study.parameters import PARAMETERS
from ipm.study.series_options import SeriesOptions, SiteOptions
from ipm.study.settings import Hunt, SampleRules, Scales, Settings, StatusSettings
from ipm.study.tables import TABLES

DOCS = Path(__file__).parents[1] / "docs"
SHORT = ["--chains", 2, "--warmup", 30, "--draws", 20]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def test_the_yearly_update(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
    monkeypatch.setattr(ipm.Fit, "converged", True)
    monkeypatch.setattr("ipm.report.page.sections", lambda *_: iter(()))
    monkeypatch.setattr("ipm.management.recommendation.tuning.FIRST_FUTURES", 200)
    monkeypatch.chdir(tmp_path)
    text = (DOCS / "yearly-update.md").read_text("utf-8")
    for language, body in re.findall(r"```(sh|csv)\n(.*?)```", text, re.S):
        lines = body.splitlines()
        if language == "csv":
            with Path(lines[0].removeprefix("# ")).open("a") as table:
                table.write("\n".join(lines[1:]) + "\n")
            continue
        for line in lines:
            words = shlex.split(line)[1:]
            short = ["--chains", 2, "--warmup", 100, "--draws", 100] if words[0] == "assess" else []
            done = cli(*words, *short)
            assert done.code == 0, done.err
    first, second = (pd.read_csv(f"run-{year}/recommendation.csv").iloc[0] for year in (2025, 2026))
    assert (first["quota"], second["quota"], second["rate"]) == (920, 1058, first["rate"])
    assert second["tuned_for"] == 2026
    changes = pd.read_csv("changes/data_changes.csv")
    assert changes.groupby("table").size().to_dict() == {
        "surveys": 1,
        "ice": 1,
        "quotas": 2,
        "harvest": 3,
        "samples": 2,
    }
    assert set(changes["change"]) == {"added"}
    assert "population[2026]" in done.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["close-kin.md", "genotypes.md", "survey-design.md", "photo-id.md"]
)
def test_the_commands_of_the_methods(cli, tmp_path, monkeypatch, page):
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line)[1:]
        sampling = words[0] in ("fit", "assess")
        done = cli(*words, *SHORT * sampling)
        assert done.code == 3 * sampling, done.err
        if "--out" in words and words[0] != "fit":
            report = Path(words[words.index("--out") + 1], "report.html").read_text("utf-8")
            assert "simulated" in report


def test_the_toml_examples_are_valid(example, tmp_path):
    validate(Settings, tomllib.loads(blocks("study-format.md", "toml")[0]), "docs")
    for block in blocks("new-population.md", "toml"):
        validate(Settings, {"format": 2} | tomllib.loads(block), "docs")
    validate(Settings, tomllib.loads("".join(blocks("series.md", "toml"))), "docs")
    (tmp_path / "rules.py").write_text(blocks("closed-loop.md", "python")[0])
    (tmp_path / "trials.toml").write_text(blocks("closed-loop.md", "toml")[0])
    assert len(resolve_trials(tmp_path / "trials.toml", example, [], {}).rules) == 6
    (tmp_path / "scenarios.toml").write_text(blocks("advice.md", "toml")[0])
    assert len(resolve_plan(tmp_path / "scenarios.toml", example).scenarios) > 3
    validate(Goal, tomllib.loads(blocks("recommendation.md", "toml")[0])["advice"], "docs")
    (tmp_path / "variants.toml").write_text(blocks("refits.md", "toml")[0])
    assert len(variant_studies(example, tmp_path / "variants.toml")) > 1


SECTIONS = (Effect, Hunt, InputOptions, KinSettings, ModelOptions, SampleRules, Scales)
SECTIONS += (SeriesOptions, SiteOptions)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("study-format.md", [column.name for columns in TABLES.values() for column in columns]),
        ("study-format.md", [name for section in SECTIONS for name in section.model_fields]),
        ("close-kin.md", list(CkmrModel.model_fields)),
        ("advice.md", [*StatusSettings.model_fields, *Scenario.model_fields]),
        ("recommendation.md", list(Goal.model_fields)),
        (
            "closed-loop.md",
            [name for section in (Rule, Trials) for name in section.model_fields],
        ),
        ("closed-loop.md", sorted(LoopGoal.model_fields.keys() - Goal.model_fields.keys())),
        ("model.md", list(PARAMETERS)),
        ("refits.md", list(PUBLISHED)),
    ],
)
def test_the_manual_names_everything(page, names):
    text = (DOCS / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{re.escape(name)}[`(]", text)] == []


def test_the_page_of_limits_is_made_from_todays_code():
    assert make_limits.PAGE.read_text("utf-8") == make_limits.page(), "run docs/make_limits.py"
