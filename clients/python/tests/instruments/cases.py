"""Jobs that combine the features, and what each output must play, taken from the job and its csv export."""

import copy
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SETTLING = [{"amplitude": -0.1, "time": "20 ns"}, {"amplitude": 0.03, "time": "60 ns"}]
READOUT_WIDTH = 200e-9

PLAIN = {
    "model": {"cavity": "25 MHz", "coupling": "2.5 MHz"},
    "time": {"total": "100 ns", "step": "5 ns"},
    "search": {"bits": "11001100011001110010"},
    "device": {"on_level": 0.4},
    "report": {"plots": False},
}
SHOTS = {"shots": {"count": 3, "period": "5 us", "readout_marker": 2, "readout_width": "200 ns"}}
FLUX = {
    "model": {"protocol": "sigmaz"},
    "time": {"readout_delay": "40 ns"},
    "device": {"z_level": -0.3, "coupler_delay": "15 ns", "z_delay": "25 ns"},
}
IDLE = {"device": {"off_level": -0.1, "z_off_level": 0.2}}
LINES = {"device": {"settling": SETTLING, "z_settling": SETTLING[:1]}}
LONG = {"model": {"cavity": "20 kHz", "coupling": "2 kHz"}, "time": {"total": "120 us", "step": "6 us"}}
PHASE = {"z_gate": "phase", "coupler_channel": 3, "trigger_marker": 4}

CASES = {
    "plain": [],
    "phase gates": [{"model": {"protocol": "sigmaz"}, "device": PHASE}],
    "shots": [SHOTS],
    "flux gates": [SHOTS, FLUX],
    "idle levels": [SHOTS, FLUX, IDLE],
    "predistorted samples": [SHOTS, FLUX, IDLE, LINES, {"device": {"predistortion": "samples"}}],
    "filters": [SHOTS, FLUX, IDLE, LINES, {"device": {"predistortion": "instrument"}}],
    "longer than memory": [SHOTS, FLUX, LONG, {"shots": {"period": "130 us"}}],
}


def job(profile, *changes):
    """The plain job for a profile, with each change's tables merged in. None takes a key out."""
    merged = copy.deepcopy(PLAIN)
    for change in [{"device": {"profile": profile}}, *changes]:
        for table, keys in change.items():
            keys = {**merged.get(table, {}), **keys}
            merged[table] = {key: value for key, value in keys.items() if value is not None}
    return merged


def seconds(text):
    number, unit = text.split()
    return float(number) * {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3}[unit]


@dataclass
class Expected:
    """A result's folder, read without the code under test."""

    folder: Path

    def __post_init__(self):
        self.job = json.loads((self.folder / "result.json").read_text())["job"]
        self.device, self.shots = self.job["device"], self.job.get("shots", {})
        self.table = np.atleast_1d(np.genfromtxt(self.folder / "csv/samples.csv", delimiter=",", names=True))
        self.rate = 1 / self.table["time_s"][1]
        self.count = self.shots.get("count", 1)
        self.period = round(seconds(self.shots.get("period", "0 ns")) * self.rate)
        self.outputs = {"coupler": self.device["coupler_channel"]}
        if self.job["model"]["protocol"] == "sigmaz" and self.device["z_gate"] == "flux":
            self.outputs["z"] = self.device["z_channel"]
        self.idle = {line: self.table[line][-1] for line in self.outputs}

    def markers(self):
        """When each marker rises and falls, in samples from the start of a shot."""
        delays = {line: seconds(self.device.get(f"{line}_delay", "0 ns")) for line in ("coupler", "z")}
        total = seconds(self.job["time"]["total"])
        markers = {}
        if number := self.device.get("trigger_marker"):
            markers[number] = (0, (total + max(delays.values()) - min(delays.values())) * self.rate)
        if number := self.shots.get("readout_marker"):
            latest = max(delays[line] for line in self.outputs)
            ready = total + latest + seconds(self.job["time"].get("readout_delay", "0 ns"))
            markers[number] = (ready * self.rate, (ready + READOUT_WIDTH) * self.rate)
        return markers

    def check(self, analog, markers, step):
        """Compare all the shots. `analog` and `markers` have samples by output number."""
        start = int(np.argmax(markers[self.device["trigger_marker"]]))
        assert analog.keys() == set(self.outputs.values())
        assert markers.keys() == self.markers().keys()
        for line, number in self.outputs.items():
            played = np.asarray(analog[number])[start:]
            wanted = np.full(len(played), self.idle[line])
            shot = self.table[line][: np.flatnonzero(self.table[line] != self.idle[line])[-1] + 2]
            for k in range(self.count):
                wanted[k * self.period :][: len(shot)] = shot
            np.testing.assert_allclose(played, wanted, rtol=0, atol=step, err_msg=line)
        for number, edges in self.markers().items():
            played = np.flatnonzero(np.diff(np.asarray(markers[number], dtype=int), prepend=0)) - start
            wanted = [k * self.period + edge for k in range(self.count) for edge in edges]
            # Each time in the job is rounded to a sample.
            np.testing.assert_allclose(played, wanted, rtol=0, atol=0.99, err_msg=f"marker {number}")
