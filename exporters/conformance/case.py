"""One output folder of `casimir run`, and the samples that its schedule.json stands for."""

# mypy: disable-error-code="import-not-found"
import json
import math
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

# A NumPy array. The judges' packages are not installed where the types are checked.
Samples = Any
# What each connector plays: "ch1", "marker1" and so on.
Outputs = dict[str, Samples]

PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}


class Verdict(Exception):
    """A judge disagrees."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Verdict(complaint)


def refuses(attempt: Callable[[], object], phrase: str) -> bool:
    try:
        attempt()
    except Exception as error:  # each tool has its own way to refuse
        return phrase in str(error)
    return False


def padded(samples: Samples, length: int) -> Samples:
    require((samples[length - 1 :] == samples[-1]).all(), f"{length} samples do not reach the shot's end")
    return np.pad(samples[:length], (0, max(0, length - len(samples))), "edge")


class Case:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.result = json.loads((folder / "result.json").read_text(encoding="utf-8"))
        self.schedule = json.loads((folder / "schedule/schedule.json").read_text(encoding="utf-8"))
        self.rate = float(self.schedule["sample_rate"])
        self.cavity: float = 2 * math.pi * self.schedule["cavity_hz"]
        self.levels: dict[str, float] = self.schedule["levels"]
        self.coupler = f"ch{self.schedule['coupler_channel']}"
        self.z = f"ch{self.schedule['z_channel']}" if "z_channel" in self.schedule else None
        self.marker: int = self.schedule.get("trigger_marker", 0)
        self.trigger = f"marker{self.marker}"
        self.shots: dict[str, Any] = self.schedule.get("shots", {})
        self.period = self.samples(self.shots.get("period", 0))
        self.trigger_input: int = self.shots.get("trigger_input", 0)
        self.readout_marker: int = self.shots.get("readout_marker", 0)
        self.readout = f"marker{self.readout_marker}"
        self.predistortion: str = self.schedule.get("predistortion", "none")

    def idle(self, line: str) -> float:
        return float(self.levels.get("z_off" if line == "z" else "off", 0))

    def rounds(self, count: int) -> int:
        """Checks a file's number of shots, 0 being endless, and says how many of them to render."""
        require(count == self.shots.get("count", 1), f"it plays {count} shots")
        return count if 0 < count <= 4 else 3

    def check_settings(self, name: str) -> None:
        """A file of samples is repeated by its settings."""
        if self.period or self.trigger_input:
            shots = json.loads((self.folder / name / "settings.json").read_text(encoding="utf-8"))["shots"]
            require(
                shots == {key: self.shots[key] for key in ("count", "trigger_input")}, f"it plays {shots}"
            )

    def loader(self, name: str) -> Any:
        """The function load of a format's load.py."""
        return runpy.run_path(str(self.folder / name / "load.py"))["load"]

    def numbers(self) -> dict[str, int]:
        """The output of each line that the job uses, counted from 1."""
        keys = {"coupler": "coupler_channel", "z": "z_channel"}
        return {line: self.schedule[key] for line, key in keys.items() if key in self.schedule}

    def value(self, table: str, key: str, default: float = 0.0) -> float:
        """A key of the job, in cavity units."""
        return self.quantity(self.result["job"].get(table, {}).get(key, default))

    def quantity(self, given: str | float) -> float:
        if not isinstance(given, str):
            return float(given)
        number, unit = given.split()
        if unit.endswith("V"):
            return float(number) * PREFIXES[unit.removesuffix("V")] / float(self.schedule["full_scale_v"])
        if unit.endswith("Hz"):
            return 2 * math.pi * float(number) * PREFIXES[unit.removesuffix("Hz")] / self.cavity
        return float(number) * PREFIXES[unit.removesuffix("s")] * self.cavity

    def samples(self, seconds: float) -> int:
        exact = seconds * self.rate
        require(abs(exact - round(exact)) < 1e-3, f"{seconds} s is {exact} samples")
        return round(exact)

    def stated(self) -> Outputs:
        """The outputs as schedule.json lists them."""
        ports = {"coupler": self.coupler, "z": self.z, "trigger": self.trigger, "readout": self.readout}
        return {
            str(ports[line]): np.repeat([level for _, level in runs], [samples for samples, _ in runs])
            for line, runs in self.schedule["outputs"].items()
        }

    def expected(self, length: int) -> Outputs:
        if self.predistortion != "samples":
            return self.square(length)
        return {port: padded(samples, length) for port, samples in self.stated().items()}

    def square(self, length: int) -> Outputs:
        """One shot without predistortion, from the edges and gates."""
        end = self.samples(self.schedule["edges"][-1]["time"])
        require(length > end, f"{length} samples leave none idle after the last edge, at {end}")
        coupler, z = np.full(length, float(self.levels["off"])), np.full(length, self.idle("z"))
        for edge in self.schedule["edges"]:
            coupler[self.samples(edge["time"]) :] = self.levels["on" if edge["on"] else "off"]
        level, other = "on", "inverted"
        for gate in self.schedule["gates"]:
            start = self.samples(gate["time"])
            if gate["duration"]:
                z[start : start + self.samples(gate["duration"])] = self.levels["gate"]
            else:
                level, other = other, level
                coupler[start:end] = self.levels.get(level, 0)
        outputs = {self.coupler: coupler}
        if self.z:
            outputs[self.z] = z
        if self.marker:
            outputs[self.trigger] = np.arange(length) < self.samples(self.schedule["trigger"]["duration"])
        if self.readout_marker:
            outputs[self.readout] = padded(self.stated()[self.readout], length)
        return outputs

    def compare(
        self, played: Outputs, tolerance: float, without_trigger: bool = False, rounds: int = 1
    ) -> None:
        """Holds the first of so many shots to the schedule, and the others to the first."""
        lengths = {len(samples) for samples in played.values()}
        require(len(lengths) == 1, f"the outputs have different lengths: {lengths}")
        length, left = divmod(lengths.pop(), rounds)
        require(not left and self.period in (0, length), f"a shot lasts {length} samples")
        for port, samples in played.items():
            shots = np.reshape(samples, (rounds, length))
            require((shots == shots[0]).all(), f"a later shot on {port} differs from the first")
        expected = self.expected(length)
        if without_trigger:
            expected.pop(self.trigger, None)
        require(played.keys() == expected.keys(), f"outputs {list(played)} play, not {list(expected)}")
        for port, samples in sorted(played.items()):
            gaps = np.abs(np.asarray(samples[:length], dtype=float) - expected[port])
            at = int(np.argmax(gaps))
            require(
                gaps[at] <= tolerance, f"{port} plays {samples[at]} at sample {at}, not {expected[port][at]}"
            )
