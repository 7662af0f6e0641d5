import csv
import re
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from shortcuts import quick_then_slow

import ipm
from ipm.checks.checking import checks_for_advice
from ipm.core.wording import p_value
from ipm.files.moving import files_under
from ipm.files.result_kinds import RUN
from ipm.report.page import render_sheet
from ipm.study.streams import STREAMS

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
OVERFLOWING = """[...document.querySelectorAll('html, body *')]
    .filter(e => e.clientWidth > 1 && e.scrollWidth > e.clientWidth + 1)
    .map(e => e.tagName + ': ' + e.innerText.slice(0, 60))"""
FIGURES = {
    "data", "abundance", "growth", "age_structure", "survival", "birth_rate", "haulout", "harvest",
    "critical_harvest", "selectivity", "forecast_population", "forecast_growth", "forecast_harvest",
    "growth_parts", "survival_correlation", "chains", "series",
    "risk_curve", "residuals", "pareto_k", "prior_posterior",
    *(f"{kind}_predictive_{name}" for kind in ("prior", "posterior")
      for name in ("totals", "samples", "reproduction")),
}  # fmt: skip


def test_the_report_works_offline_and_keeps_names_as_text(cli, need, example_folder, tmp_path):
    browser = need(shutil.which("chromium"), "chromium")
    for path in example_folder.iterdir():
        text = path.read_text().replace("Example bay", SCRIPT)
        text = text.replace("hunts.north", f'hunts."{FORMULA}"').replace("north", FORMULA)
        hostile = "$x_$ <img src=x onerror=alert(2)>"
        path.write_text(
            text.replace("hunts.south_fall", f'hunts."{hostile}"').replace("south_fall", hostile)
        )
    run, plan = tmp_path / "run", tmp_path / "plan.toml"
    plan.write_text(
        f'years = 5\n[[scenarios]]\nname = "{SCRIPT}"\n[[scenarios]]\nname = "{FORMULA}"\n'
    )
    done = cli(
        "assess",
        example_folder,
        "--out",
        run,
        "--scenarios",
        plan,
        "--chains",
        2,
        "--warmup",
        60,
        "--draws",
        40,
    )
    assert (done.code, str(run / "report.html") in done.out) == (3, True)

    for name in FIGURES:
        assert all(
            (run / "figures" / f"{name}.{kind}").stat().st_size for kind in ("png", "svg", "csv")
        )
    cells = [
        c
        for path in run.rglob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for c in row
    ]
    assert f"'{FORMULA}" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page(
            viewport={"width": 390, "height": 800}, offline=True
        )
        trouble = []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: r.url.startswith(("data:", run.as_uri())) or trouble.append(r.url),
        )
        page.goto((run / "report.html").as_uri())
        images = page.eval_on_selector_all(
            "figure",
            "all => all.map(f => [f.id, f.querySelector('img').naturalWidth, "
            "f.querySelector('img').alt])",
        )
        assert {name for name, width, alt in images if width and alt} == {
            f"figure-{name}" for name in FIGURES
        }
        assert page.inner_text("h1").startswith(SCRIPT)
        assert page.inner_text("body").startswith("The fit has not converged")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, "no sideways scrolling"
        assert page.inner_text("[data-seals=mean_landed]") == "0"
        page.fill("#slider-position", "3")
        assert (
            page.inner_text("[data-seals=mean_landed]") == page.inner_text("#slider-quota") != "0"
        )
        for name, width in product(["report.html", "advice.html"], [390, 1200]):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto((run / name).as_uri())
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert page.evaluate(OVERFLOWING) == [], (name, width)
        assert "No quota is recommended" in page.inner_text(".lead")
    assert trouble == []
    assert all(map(RUN.covers, set(files_under(run)) - {".ipm-files"}))


@pytest.mark.usefixtures("counting_as_converged")
def test_the_fullest_sheet_prints_on_one_page(need, fit_with_status, tmp_path):
    fit, plan = fit_with_status, ipm.Plan(advice={"reference": "as-fitted", "limit": 9000})
    tables = checks_for_advice(fit) | ipm.recommend(fit, plan, futures=100).tables
    reason = "A reason that is as long as that of a rule which was set in an earlier year. " * 5
    tables["recommendation"] = tables["recommendation"].assign(reason=reason, risk_without_hunt=0.3)
    tables["recommendation_checks"] = pd.DataFrame({"stream": list(STREAMS)})
    tables["recommendation_grounds"] = pd.DataFrame(
        {"parameter": ["haulout_baseline"] * 2, "half": "upper", "risk_there": 0.2, "risk": 0.1}
    )
    tables["alarm"]["flagged"] = True
    render_sheet(fit, tables, tmp_path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need(shutil.which("chromium"), "chromium"), args=QUIET
        )
        page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
        page.goto((tmp_path / "advice.html").as_uri())
        assert page.evaluate(OVERFLOWING) == []
        assert all(words in page.inner_text("body") for words in ("The rule", "HELCOM", "in force"))
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1


@pytest.mark.parametrize("steps", quick_then_slow(1, [8, 24]))
@pytest.mark.usefixtures("few_futures", "no_sections", "without_netcdf")
def test_no_page_mixes_two_plans_or_fits_unmarked(cli, tiny_folder, tmp_path, steps):
    rng, run = np.random.default_rng(1), tmp_path / "run"
    fit = [
        "fit",
        tiny_folder,
        "--out",
        run,
        "--overwrite",
        "--chains",
        1,
        "--warmup",
        30,
        "--draws",
        30,
    ]
    cli(*fit)
    for step, name in enumerate(
        rng.choice(
            ["forecast", "advise", "check", "report", "fit"], steps, p=[0.25, 0.25, 0.1, 0.3, 0.1]
        )
    ):
        flags = ["--years", 2 + step % 3] * (name in ("forecast", "advise"))
        done = cli(*[*fit, "--seed", step] if name == "fit" else [name, run, *flags])
        assert done.code in (0, 3), done.err
        texts = [path.read_text("utf-8") for path in [*run.glob("*.csv"), *run.glob("*.html")]]
        current = "".join(text for text in texts if "Outdated:" not in text)
        assert set(re.findall(r"fit-[0-9a-f]{8}", current)) <= {ipm.load_fit(run).id}
        assert len(set(re.findall(r"plan-[0-9a-f]{8}", current))) <= 1


@pytest.mark.usefixtures("few_futures", "blank_figures", "without_netcdf")
def test_a_study_without_a_stream_gets_no_section_for_it(cli, tiny_folder, tmp_path):
    run = tmp_path / "run"
    cli("fit", tiny_folder, "--out", run, "--chains", 2, "--warmup", 60, "--draws", 60)
    assert [cli(*command).code for command in (["advise", run, "--years", 3], ["report", run])] == [
        0,
        0,
    ]
    page = (run / "report.html").read_text()
    for absent in ("haulout", "posterior_predictive_samples", "posterior_predictive_reproduction"):
        assert f'id="figure-{absent}"' not in page
    assert 'id="figure-forecast_population"' in page
    assert "Decision table" in page
    assert f"ipm fit {tiny_folder}" in page


@pytest.mark.parametrize(
    ("chance", "said"), [(2.6e-5, "p < 0.001"), (0.00123, "p = 0.0012"), (0.47, "p = 0.47")]
)
def test_a_probability_is_printed_without_a_power_of_ten(chance, said):
    assert p_value(chance) == said
