"""Results from the real command, and those that the release stored."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import cases
import pytest

os.environ["QM_DISABLE_STREAMOUTPUT"] = "1"
os.environ["MPLBACKEND"] = "Agg"

ROOT = Path(__file__).resolve().parents[4]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Qblox's dummy leaves its assembler's files in the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def run(binary, tmp_path_factory):
    """Run `cases.job(profile, *changes)` once, and return its folder."""
    folders = {}

    def run_job(profile, *changes):
        text = json.dumps(cases.job(profile, *changes))
        if text not in folders:
            folder = tmp_path_factory.mktemp("job")
            (folder / "job.json").write_text(text)
            command = [binary, "run", folder / "job.json", "--out", folder / "result"]
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            folders[text] = folder / "result"
            # Such a job has no csv export. Its samples are those of the job with no predistortion.
            if '"predistortion": "instrument"' in text:
                square = run_job(profile, *changes, {"device": {"predistortion": None}})
                shutil.copytree(square / "csv", folders[text] / "csv")
        return folders[text]

    return run_job


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder of the results that the first release wrote."""
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(ROOT / "internal/compatibility/testdata/releases/f552c88/stored.zip") as stored:
        stored.extractall(folder)
    return folder / "results"
