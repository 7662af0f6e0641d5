"""Installed outside the checkout, with no compiler on the path. IPM_PYTHON picks the Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_example_is_assessed_and_the_tutorial_runs(source, tmp_path):
    tools, target = tmp_path / "venv" / "bin", f"git+{ROOT.as_uri()}"
    subprocess.run(
        [os.environ.get("IPM_PYTHON", sys.executable), "-m", "venv", tools.parent], check=True
    )
    if source == "wheel":
        subprocess.run(
            [tools / "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT], check=True
        )
        target = next(tmp_path.glob("*.whl"))
    subprocess.run([tools / "pip", "install", "-q", target], check=True)
    options = {"cwd": tmp_path, "env": {"PATH": str(tools), "HOME": str(tmp_path)}}
    subprocess.run([tools / "ipm", "data", "example", "study"], check=True, **options)
    subprocess.run([tools / "ipm", "assess", "study", "--out", "run"], check=True, **options)
    recommended = pd.read_csv(tmp_path / "run" / "recommendation.csv").iloc[0]
    assert (recommended["status"], recommended["quota"]) == ("recommended", 920)
    assert "Decision table" in (tmp_path / "run" / "report.html").read_text()
    subprocess.run([tools / "pip", "install", "-q", "arviz", "ipykernel", "nbclient"], check=True)
    notebook = shutil.copy(ROOT / "docs" / "tutorial.ipynb", tmp_path)
    subprocess.run([tools / "jupyter-execute", "--inplace", notebook], check=True, **options)
    assert Path(notebook).read_text().count('"image/png"') == 4
