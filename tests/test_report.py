import ast
import csv
import inspect
import shutil

import pytest
from playwright.sync_api import sync_playwright

import ipm

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
FIGURES = {
    "data", "abundance", "growth", "age_structure", "survival", "birth_rate", "haulout", "harvest",
    "critical_harvest", "selectivity", "forecast_population", "forecast_growth", "forecast_harvest",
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
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page(
            viewport={"width": 390, "height": 800}, offline=True
        )
        trouble = []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: (
                r.url.startswith("data:") or r.url.endswith("report.html") or trouble.append(r.url)
            ),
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
    assert trouble == []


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


@pytest.mark.parametrize("name", ipm.__all__)
def test_every_public_name_loads_and_is_documented(name):
    # Python gives a dataclass that has no docstring its signature as one, so read the source.
    source = ast.parse(inspect.getsource(getattr(ipm, name)))
    assert ast.get_docstring(source.body[0])
