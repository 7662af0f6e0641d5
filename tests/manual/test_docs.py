"""The manual's commands run as written, and its tables follow the code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import check_links
import make_limits
import pandas as pd
import pytest
from conftest import DOCS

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
from ipm.study.hunt_options import Hunt
from ipm.study.kin.settings import KinSettings
from ipm.study.model_options import Effect, ModelOptions
from ipm.study.parameters import PARAMETERS
from ipm.study.section_options import SampleRules, Scales, StatusSettings
from ipm.study.series_options import SeriesOptions, SiteOptions
from ipm.study.settings import Settings
from ipm.study.tables import TABLES

SHORT = ["--chains", 2, "--warmup", 30, "--draws", 20]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


@pytest.mark.slow
@pytest.mark.usefixtures("counting_as_converged", "no_sections", "without_netcdf")
def test_the_yearly_update(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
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


_KEEP_FROM_R = """
write.csv(lapply(summarised, function(x) as.vector(unclass(x))), "summary.csv", row.names = FALSE)
cat(cross_validation$estimates["looic", "Estimate"], file = "looic.txt")
"""


def test_the_r_page_runs_and_rs_packages_agree_with_our_tables(need, tmp_path):
    rscript = need(shutil.which("Rscript"), "R")
    has_packages = subprocess.run([rscript, "-e", "library(bayesplot); library(loo)"])
    need(has_packages.returncode == 0, "R's posterior, bayesplot and loo")
    picking = blocks("upgrading.md", "r")[0].replace("run/", "lake-run/")
    picking += 'write.csv(as_fitted, "as_fitted.csv")'
    (tmp_path / "page.R").write_text("".join([*blocks("r.md", "r"), _KEEP_FROM_R, picking]))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [rscript, "page.R"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    theirs = pd.read_csv(tmp_path / "summary.csv", index_col="variable")
    ours = pd.read_csv(tmp_path / "lake-run" / "estimates.csv", index_col="quantity")
    ours = ours.loc[theirs.index].rename(columns={"r_hat": "rhat"})
    for column, tolerance in {"median": 1e-5, "rhat": 1e-4, "ess_bulk": 0.01}.items():
        assert ours[column].to_numpy() == pytest.approx(theirs[column], rel=tolerance)
    loo = pd.read_csv(tmp_path / "lake-run" / "loo.csv", index_col="stream")
    looic = float((tmp_path / "looic.txt").read_text())
    assert loo.loc["survey", "looic"] == pytest.approx(looic, abs=0.1)
    limits = pd.read_csv(tmp_path / "lake-run" / "harvest_limits.csv")
    assert len(pd.read_csv(tmp_path / "as_fitted.csv")) == limits["scenario"].isna().sum() > 0
    assert (tmp_path / "Rplots.pdf").exists()


def test_the_check_of_the_site_finds_each_kind_of_broken_link(tmp_path):
    sound = '<p id="here"><a href="#here"></a><a href="https://example.org"></a><a href="b.html">'
    (tmp_path / "a.html").write_text(sound)
    (tmp_path / "b.html").write_text('<a href="a.html#here"></a>')
    assert not list(check_links.problems(tmp_path))
    broken = '<a href="a.html#gone"></a><img src="x.png"><script src="//example.org/x.js"></script>'
    (tmp_path / "b.html").write_text(broken)
    assert len(list(check_links.problems(tmp_path))) == 3


def test_the_toml_examples_are_valid(example, tmp_path):
    validate(Settings, tomllib.loads(blocks("study-format.md", "toml")[0]), "docs")
    for block in [*blocks("new-population.md", "toml"), *blocks("priors.md", "toml")]:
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
