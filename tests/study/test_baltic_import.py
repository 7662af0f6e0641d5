import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ipm
from ipm.study import baltic as importer

SOURCES = {
    "finland": "hunting_samples_fi",
    "sweden_spring": "hunting_samples_sw_spring",
    "sweden_fall": "hunting_samples_sw_fall",
    "bycatch": "bycatch_samples",
}


@pytest.fixture
def authors(reference):
    folder = reference / "archive" / "model_data"
    return lambda name: pd.read_csv(folder / f"{name}.csv").iloc[:, 1:].to_numpy()


def test_sex_and_age_counts_equal_the_authors_but_for_their_slip(baltic, authors):
    misplaced = lost = ignored = 0
    for source, name in SOURCES.items():
        ours = baltic.counts["samples"].sel(source=source).to_numpy()[:-1]
        known, unsexed, unaged = (authors(name + end).copy() for end in ("", "_sexNA", "_ageNA"))
        if source == "sweden_spring":  # 2020 and 2021 count females of known age alone
            ignored += known[32:34, 6:].sum() + unaged[32:34].sum()
            known[32:34, 6:] = unaged[32:34] = 0
        assert_array_equal(ours[:, :12], known)
        assert_array_equal(ours[:, 18:], unaged)
        assert_array_equal(np.pad(ours[:, 13:18], [(0, 0), (0, 1)]), unsexed)
        misplaced, lost = misplaced + ours[:, 13:18].sum(), lost + ours[:, 12].sum()
    assert (misplaced, lost, ignored) == (6, 4, 3)


def test_all_other_counts_equal_the_authors(baltic, authors):
    counts = baltic.counts.isel(year=slice(-1))
    assert_array_equal(counts["birth_signs"], authors("reproductive_assessments"))
    for ours, theirs in [("ca_only", "CA"), ("scar_only", "scars"), ("pregnancy", "pregnancies")]:
        assert_array_equal(counts[ours].cumsum("answer"), authors(theirs))
    assert_array_equal(
        counts["long"].cumsum("answer").values.reshape(12, 2), authors("length_by_class")
    )
    sampled = [authors(f"sampling_by_length_{years}") for years in ("16_19", "20_21")]
    assert_array_equal(counts["sampled"].cumsum("answer"), sampled)
    times = np.hstack([authors("hunting_times_fi"), authors("hunting_times_sw")])
    assert_allclose(counts["kill_time"] * counts["hunt_open"], times, atol=1e-12)


def test_the_written_study_keeps_every_seal_and_passes_its_check(cli, baltic, reference, tmp_path):
    assert cli("data", "import-baltic", tmp_path / "s", "--from", reference / "archive").code == 0
    study = ipm.load_study(tmp_path / "s")
    assert len(study.tables["samples"]) == 1571 + 599
    xr.testing.assert_identical(study.counts, baltic.counts)
    assert "samples.ageing_unfinished" in cli("data", "check", tmp_path / "s").out


@pytest.fixture
def served(reference, tmp_path):
    folder = shutil.copytree(
        reference / "archive", tmp_path / "served", copy_function=shutil.copyfile
    )
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_download_gives_the_same_study(baltic, served, tmp_path):
    downloaded = replace(importer.ARCHIVE, url=served[1]).download(tmp_path / "cache")
    xr.testing.assert_identical(ipm.import_baltic(downloaded).counts, baltic.counts)


def test_download_refuses_a_changed_file(served, tmp_path):
    (served[0] / "model_data" / "ice_cover.csv").write_text("changed")
    with pytest.raises(ipm.InputError, match=r"ice_cover\.csv.*checksum"):
        replace(importer.ARCHIVE, url=served[1]).download(tmp_path / "cache")


def test_a_wrong_folder_names_the_missing_file(cli, tmp_path):
    done = cli("data", "import-baltic", tmp_path / "s", "--from", tmp_path)
    assert (done.code, "FI_samples_raw_clean.csv: it is missing" in done.err) == (2, True)
    assert not (tmp_path / "s").exists()
