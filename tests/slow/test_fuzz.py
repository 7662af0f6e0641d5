"""Whatever a file holds, reading it gives a result or an InputError."""

import shutil
from contextlib import suppress

import numpy as np
import pytest
from files.test_forms import genotype_files

import ipm
from ipm.methods.genetics.genotypes import read_genotypes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ipm.core.errors.InputWarning")]
PIECES = [
    *(bytes([mark]) for mark in b",;\t\n\r \"'/|:.-+<>=#*0129\x00\xff"),
    *b"NA nan inf 1e999 Pop total ./. 2021/22 20190231 <1 5+ -9 true [ ]".split(),
    b"9" * 20,
    "\u0663\u00b2\u00a0".encode(),
    "\u00b2".encode(),
]


def spoiled(content, rng):
    for _ in range(rng.integers(1, 5)):
        start = rng.integers(min(len(content), rng.choice([60, 10**6])) + 1)
        piece = PIECES[rng.integers(len(PIECES))] * rng.integers(2)
        content = (
            content[:start]
            + piece
            + content[
                start + rng.choice([0, 1, 2, 5, 40, 10**6], p=[0.3, 0.3, 0.2, 0.1, 0.08, 0.02]) :
            ]
        )
    return content


def test_spoiled_genotypes(tmp_path):
    rng, read = np.random.default_rng(1), 0
    for name, text in genotype_files(rng.integers(-1, 3, (5, 4))).items():
        for _ in range(2000):
            (tmp_path / name).write_bytes(spoiled(text.encode(), rng))
            with suppress(ipm.InputError):
                read += len(read_genotypes(tmp_path / name).ids) > 1
    assert 0 < read < 10_000


def test_spoiled_studies(example_folder, tmp_path):
    rng, read = np.random.default_rng(1), 0
    samples = example_folder / "samples.csv"
    samples.write_bytes(b"".join(samples.read_bytes().splitlines(True)[::40]))
    work = shutil.copytree(example_folder, tmp_path / "spoiled")
    for path in sorted(p for p in example_folder.iterdir() if p.name != "truth.csv"):
        for _ in range(120):
            (work / path.name).write_bytes(spoiled(path.read_bytes(), rng))
            with suppress(ipm.InputError):
                read += len(ipm.load_study(work).years) > 1
        shutil.copy(path, work)
    assert read > 0
