"""The examples and the manual's code, run as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1]


@pytest.fixture
def run(daemon, tmp_path):
    def run_script(path, *arguments):
        environment = {**os.environ, "CASIMIR_SERVER": daemon.server}
        done = subprocess.run(
            [sys.executable, path, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout

    return run_script


def test_detuning_sweep(run, tmp_path):
    rows = [line.split() for line in run(PACKAGE / "examples/detuning_sweep.py").splitlines()[1:-1]]
    assert len(rows) == 21
    assert all(float(pga) >= float(greedy) > 0.1 for _, pga, greedy in rows)
    assert (tmp_path / "detuning-sweep/sweep.csv").exists()


@pytest.mark.parametrize(
    ("profile", "export"), [("qblox-qcm", "qblox/sequence.json"), ("zurich-hdawg", "seqc/program.seqc")]
)
def test_recalibrate(run, tmp_path, profile, export):
    printed = run(PACKAGE / "examples/recalibrate.py", profile)
    assert "25.05 MHz: kept" in printed
    fallen, renewed = map(float, re.findall(r"26\.50 MHz: .* ([\d.]+) photons", printed))
    assert renewed > fallen
    assert (tmp_path / "in-use" / export).exists()


def test_qblox_dummy(run):
    printed = run(PACKAGE / "examples/qblox_dummy.py")
    assert "Loaded a schedule for 0.2" in printed
    assert "Status: OKAY" in printed


def test_manual(run, tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (PACKAGE.parents[1] / "docs/python.md").read_text("utf-8"), re.S
    )
    (tmp_path / "manual.py").write_text("\n".join(blocks), "utf-8")
    assert run(tmp_path / "manual.py").startswith("0.276")
