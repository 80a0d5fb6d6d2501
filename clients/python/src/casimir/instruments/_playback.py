"""What a result asks an instrument to play, and the checks that all frameworks share."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from casimir._errors import CasimirError
from casimir.instruments._source import Exports, Source, open_exports

Samples = NDArray[np.float64]

SCHEDULE = "schedule/schedule.json"
_USUAL_INSTRUMENTS = {"qblox": "QCM", "qua": "OPX", "seqc": "HDAWG"}  # for a job that names only the format
_NEWEST_VERSION = 2
_BLOCK = 64  # samples: a legal length everywhere, and long enough for a sequencer to keep up
_KEYS = {
    "coupler": "device.coupler_channel",
    "z": "device.z_channel",
    "trigger": "device.trigger_marker",
    "readout": "shots.readout_marker",
}


def refuse(field: str, message: str) -> CasimirError:
    """Return the error for an instrument that cannot play the result."""
    return CasimirError("unplayable", message, field)


@dataclass(frozen=True)
class Shots:
    """How a shot repeats. A count of 0 lasts until stopped, and a period of 0 samples is none."""

    count: int = 1
    period: int = 0
    trigger_input: int = 0


@dataclass(frozen=True)
class Output:
    """One connector, counted from 1, and one shot on it.

    Attributes:
        line: "coupler" or "z", or "trigger" or "readout" for a marker.
        runs: Pairs of a number of samples and their level, as a fraction of full scale.
        idle: The level before and after the shot.
        filters: The terms for the instrument's exponential filters, in its own convention. None if the job
            says nothing of the line's settling, so that the lab's filters stay.
        overshoot: The most that those terms add at an edge, as a share of its height.
    """

    line: str
    number: int
    runs: list[tuple[int, float]]
    idle: float = 0.0
    filters: list[dict[str, float]] | None = None
    overshoot: float = 0.0

    @property
    def length(self) -> int:
        """The number of samples in `runs`."""
        return sum(count for count, _ in self.runs)

    def refuse(self, message: str) -> CasimirError:
        """Return an error that names the job's key for this connector."""
        return refuse(_KEYS[self.line], message)

    def check_headroom(self, offset: float, volts: float) -> None:
        """Refuse steps from the idle level that would be clipped on top of an offset in volts."""
        steps = [(level - self.idle) * volts for _, level in self.runs]
        extra = self.overshoot * (max(steps) - min(steps))
        for peak in (offset + max(steps) + extra, offset + min(steps) - extra):
            # With no offset, Casimir has checked the filtered samples themselves.
            if offset and abs(peak) > volts * (1 + 1e-9):
                raise self.refuse(
                    f"output {self.number} would reach {peak:.4g} V with its offset of {offset:.4g} V, "
                    f"beyond its {volts:.4g} V: lower the offset or the job's level"
                )

    def levels(self, length: int) -> Samples:
        """Return `length` samples of the shot. The last run, which is idle, makes up the length."""
        counts, levels = zip(*self.runs, strict=True)
        return np.repeat(levels, [*counts[:-1], length - sum(counts[:-1])])

    def steps(self, length: int) -> Samples:
        """Return `levels` less the idle level, for an instrument that holds that as an offset."""
        if any(abs(level - self.idle) > 1 for _, level in self.runs):
            raise self.refuse(f"the {self.line} line's levels must be within full scale of its idle level")
        return self.levels(length) - self.idle

    def pieces(self, length: int, memory: int) -> Iterator[Samples]:
        """Yield `steps` whole if they fit in memory, or else as long constant pieces and short others."""
        steps = self.steps(length)
        if length <= memory:
            yield steps
            return
        starts = range(0, length - _BLOCK + 1, _BLOCK)  # The last block takes the remainder too.
        blocks = np.split(steps, starts[1:])
        for _, group in itertools.groupby(blocks, lambda block: None if np.ptp(block) else block[0]):
            yield np.concatenate(list(group))

    def high(self) -> tuple[int, int]:
        """Return the sample at which a marker rises, and for how many it stays high."""
        high = np.flatnonzero(self.levels(self.length))
        return int(high[0]), len(high)


@dataclass(frozen=True)
class Playback:
    """A result's outputs and shots.

    `full_scale` is in volts, and 0 if the job does not give it. `settings` is the export's settings.json,
    which only a job with predistortion by the instrument has.
    """

    instrument: str
    rate: float
    full_scale: float
    analog: list[Output]
    markers: list[Output]
    shots: Shots
    settings: dict[str, Any]

    def length(self, granularity: int = 1, shortest: int = 1) -> int:
        """Return the samples of one shot, padded to a length that the instrument takes."""
        longest = max(output.length for output in self.analog + self.markers)
        return math.ceil(max(longest, shortest) / granularity) * granularity

    def check_instrument(self, name: str, rate: float) -> None:
        """Refuse another sample rate, and filters that were worked out for another instrument."""
        if not math.isclose(rate, self.rate, rel_tol=1e-9):
            raise refuse(
                "device.sample_rate",
                f"the result is for {self.rate / 1e9:.9g} GS/s, but this {name} plays {rate / 1e9:.9g} GS/s: "
                "run the job with its profile and that rate",
            )
        if self.settings and self.instrument.upper() != name:
            raise refuse(
                "device.predistortion",
                f"the result's filters are for the {self.instrument}, not this {name}: "
                'run the job with its profile, or with "samples"',
            )

    def check_range(self, output: Output, volts: float) -> None:
        """Refuse another full scale, which would scale every level."""
        if self.full_scale and not math.isclose(volts, self.full_scale, rel_tol=2e-3):
            raise refuse(
                "device.full_scale",
                f"the result is for a full scale of {self.full_scale:.4g} V, but output {output.number} has "
                f"{volts:.4g} V: change the output's range, or run the job with that full scale",
            )

    def check_period(self, shortest: int, granularity: int = 1) -> None:
        """Refuse a period that the framework would lengthen."""
        period = self.shots.period
        if period and (period < shortest or period % granularity):
            legal = math.ceil(max(period, shortest) / granularity) * granularity
            raise refuse(
                "shots.period",
                f"this framework cannot keep a period of {period / self.rate * 1e9:.12g} ns: "
                f"the next that it can is {legal / self.rate * 1e9:.12g} ns",
            )


def own_filter(output: Output) -> CasimirError:
    """Return the error for a lab's filter on a line whose settling the job describes."""
    return refuse(
        "device.predistortion",
        f"output {output.number} has a filter, but the job describes the {output.line} line's "
        "settling without one: take the filter out, or give keep_filters=True if you measured through it",
    )


def read(source: Source, keep_filters: bool = False) -> Playback:
    """Return what a result plays."""
    with open_exports(source) as exports:
        return from_exports(exports, keep_filters)


def from_exports(exports: Exports, keep_filters: bool) -> Playback:
    """Return what the schedule export says."""
    schedule = exports.read(SCHEDULE)
    try:
        if schedule["version"] > _NEWEST_VERSION:
            raise CasimirError("damaged", f"{SCHEDULE} is from a newer Casimir: upgrade this client")
        if "sample_rate" not in schedule:
            raise refuse("device", "the job has no device: run it with your instrument's profile")
        device, settings = _device_of(schedule, exports.result["job"].get("device", {})), {}
        if schedule.get("predistortion") == "instrument":
            settings = exports.read(f"{device['format']}/settings.json")
        if keep_filters and settings:
            raise refuse(
                "device.predistortion", 'the job sets the filters: to keep yours, run it with "samples"'
            )
        if keep_filters:
            device = {**device, "settling": [], "z_settling": []}
        return _from_schedule(schedule, device, settings)
    except (LookupError, TypeError, ValueError) as error:
        raise CasimirError("damaged", f"{SCHEDULE} is not what Casimir wrote: {error!r}") from None


def _device_of(schedule: dict[str, Any], job_device: dict[str, Any]) -> dict[str, Any]:
    """Return the device that a schedule is for. The job's own lacks all that a sweep sets."""
    settling = schedule.get("settling", {})
    stated = {
        "format": schedule.get("device_format"),
        "instrument": schedule.get("instrument"),
        "settling": settling.get("coupler"),
        "z_settling": settling.get("z"),
    }
    device = job_device | {key: value for key, value in stated.items() if value}
    return {"instrument": _USUAL_INSTRUMENTS.get(device.get("format", ""), "")} | device


def _from_schedule(schedule: dict[str, Any], device: dict[str, Any], settings: dict[str, Any]) -> Playback:
    rate, shots = schedule["sample_rate"], schedule.get("shots", {})
    outputs = schedule.get("outputs") or _runs_from_edges(schedule)

    def runs(line: str) -> list[tuple[int, float]]:
        if not all(count > 0 and abs(level) <= 1 for count, level in outputs[line]):
            raise ValueError(f"the {line} line is beyond full scale, or has a run of no length")
        return [(int(count), float(level)) for count, level in outputs[line]]

    analog = []
    for line, idle, settling, number in [
        ("coupler", "off", "settling", schedule["coupler_channel"]),
        ("z", "z_off", "z_settling", schedule.get("z_channel")),
    ]:
        if number is not None:
            # Terms of amplitude 0 only even out the lines' latencies, which each framework does its own way.
            terms = [term for term in settings.get("filters", {}).get(line, []) if term["amplitude"]]
            sag = sum(max(-term["amplitude"], 0) for term in device.get(settling, [])) if terms else 0
            filters = terms if terms or device.get(settling) else None
            level = schedule["levels"].get(idle, 0)
            analog.append(Output(line, number, runs(line), level, filters, sag / max(1 - sag, 1e-9)))
    markers = {"trigger": schedule.get("trigger_marker"), "readout": shots.get("readout_marker")}
    return Playback(
        device["instrument"],
        rate,
        schedule.get("full_scale_v") or fixed_full_scale(device),
        analog,
        [Output(line, number, runs(line)) for line, number in markers.items() if number],
        Shots(shots.get("count", 1), round(shots.get("period", 0) * rate), shots.get("trigger_input", 0)),
        settings,
    )


def fixed_full_scale(device: dict[str, Any]) -> float:
    """Return the volts of a result that states none, if its format has only one range."""
    return {"qblox": 2.5, "qua": 0.5}.get(device.get("format", ""), 0.0)


def _runs_from_edges(schedule: dict[str, Any]) -> dict[str, list[tuple[int, float]]]:
    """Read a file of version 1, which has edges and gates but no outputs."""
    levels = schedule["levels"]
    coupler: dict[int, float] = {0: levels["off"]}
    z: dict[int, float] = {0: 0}

    def sample(seconds: float) -> int:
        return round(float(seconds * schedule["sample_rate"]))

    for edge in schedule["edges"]:
        coupler[sample(edge["time"])] = levels["on" if edge["on"] else "off"]
    end, phases = max(coupler), itertools.cycle([levels.get("inverted", 0), levels["on"]])
    for gate in schedule["gates"]:
        start = sample(gate["time"])
        if gate["duration"]:
            z[start], z[start + sample(gate["duration"])] = levels["gate"], 0
        elif start < end:
            coupler[start] = next(phases)
    trigger: dict[int, float] = {0: 1, sample(schedule.get("trigger", {}).get("duration", 0)): 0}

    def runs(changes: dict[int, float]) -> list[tuple[int, float]]:
        times = [*sorted(changes), max(*changes, sample(schedule["total"])) + 1]
        return [(stop - start, changes[start]) for start, stop in itertools.pairwise(times)]

    return {"coupler": runs(coupler), "z": runs(z), "trigger": runs(trigger)}
