"""The code in docs/instruments.md, run as a user would."""

import re
from pathlib import Path

from qcodes.instrument import Instrument
from test_qick import board

MANUAL = Path(__file__).resolve().parents[4] / "docs/instruments.md"


def test_manual(daemon, monkeypatch):
    monkeypatch.setenv("CASIMIR_SERVER", daemon.server)
    text = MANUAL.read_text("utf-8")
    (job,) = re.findall(r"```toml\n(.*?)```", text, re.S)
    Path("job.toml").write_text(job)
    Path("soccfg.json").write_text(board().dump_cfg())
    names = {}
    try:
        for block in re.findall(r"```python\n(.*?)```", text, re.S):
            exec(block, names)
        assert "move 1000," in names["sequencer"].sequence.cache.get(get_if_invalid=False)["program"]
    finally:
        Instrument.close_all()
