"""Add a stream and a parameter to a copy of the package, as docs/architecture.md tells."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released import FIXTURES

ROOT = Path(__file__).parents[2]
TRIAL = """
import numpy as np, pandas as pd, ipm
from ipm.inference.posterior import dynamics_of, log_likelihood
from ipm.model.streams.record import predictions
from ipm.sensitivity.retrospective import peeled
from ipm.sensitivity.variants import variant_studies
from ipm.model.index import StudyIndex

def fitted_years(study):
    points = StudyIndex(study.settings, study.counts).points
    return points.query("stream == 'shore' and included")["year"].tolist()

study = ipm.load_study("study")
assert fitted_years(study) == [2018, 2019, 2020]
assert fitted_years(study.with_settings({"leave_out": [{"stream": "shore", "years": [2019]}]})) == [
    2018, 2020]
assert fitted_years(peeled(study, 1)) == [2018, 2019]
assert fitted_years(variant_studies(study, None)["without-shore"]) == []
assert len(ipm.simulate(study).study.tables["shore_counts"]) == 3

fit = ipm.fit(study, chains=2, warmup=60, draws=60)
in_numpy = np.hstack([p.log_likelihood() for p in predictions(dynamics_of(fit)).values()])
np.testing.assert_allclose(in_numpy, log_likelihood(fit), rtol=1e-8, atol=1e-8)
assert 0.05 < fit.estimates.loc["shore_share", "median"] < 0.2
checks = ipm.check(fit)
assert checks.loo.set_index("stream").loc["shore", "points"] == 3
page = ipm.write_report(fit, "run", checks).read_text()
assert 'id="figure-posterior_predictive_shore"' in page and "counts on the shore" in page

for version in (1, 2):
    old = ipm.load_fit(f"{FIXTURES}/format-{version}/run")
    saved = pd.read_csv(f"{FIXTURES}/format-{version}/run/estimates.csv", index_col=0)
    assert set(old.estimates.index) == set(saved.index)
    np.testing.assert_allclose(old.estimates.loc[saved.index, "median"], saved["median"], rtol=1e-5)
    assert (dynamics_of(old)["shore_share"] == 0).all()
"""


def apply(block, root):
    name, *lines = block.splitlines()
    path = root / name.removeprefix("--- ")
    text, at = path.read_text().splitlines() if path.exists() else [], 0
    for line in lines:
        if line.startswith("+"):
            text.insert(at, line[1:])
            at += 1
        else:
            at = text.index(line[1:], at) + 1
    path.write_text("\n".join(text) + "\n")


@pytest.mark.slow
def test_a_stream_and_a_parameter_added_by_the_guide_reach_every_use(tiny_folder, tmp_path):
    for folder in ("ipm", "stan"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    guide = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    blocks = re.findall(r"```diff\n(.*?)```", guide, re.S)
    assert len(blocks) == 2 + 4
    for block in blocks:
        apply(block, tmp_path)
    tiny_folder.rename(tmp_path / "study")
    counts = "year,count,cv\n2018,800,0.1\n2019,850,0.1\n2020,900,0.1\n"
    (tmp_path / "study" / "shore_counts.csv").write_text(counts)
    script = f"FIXTURES = {str(FIXTURES)!r}\n{TRIAL}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
