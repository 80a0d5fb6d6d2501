"""The lines from the outputs to the qubit, worked out from the job alone. Times are in cavity units."""

import math

import numpy as np
from case import Case, Samples, require
from scipy import signal


class Line:
    """H(s) = direct + Σ residue/(s − pole). Each pole has a state x, with x' = pole·x + input."""

    def __init__(self, case: Case, name: str, with_rise: bool = True) -> None:
        device, prefix = case.result["job"]["device"], "z_" if name == "z" else ""
        self.top, self.bottom, times = np.poly1d([1.0]), np.poly1d([1.0]), []
        for term in device.get(prefix + "settling", []):
            times.append(time := case.quantity(term["time"]))
            pole, added = np.poly1d([time, 1]), np.poly1d([term["amplitude"] * time, 0])
            cascade = device.get("settling_form") == "cascade"
            self.top = self.top * pole + added * (self.top if cascade else self.bottom)
            self.bottom *= pole
        if with_rise and (rise := case.value("device", prefix + "rise_time")):
            times.append(rise / math.log(9))
            self.bottom *= np.poly1d([times[-1], 1])
        self.poles = -1 / np.array(times)
        self.residues = self.top(self.poles) / self.bottom.deriv()(self.poles)
        self.direct = self.top[len(times)] / self.bottom[len(times)]
        self.state = np.zeros(len(times))

    def output(self, t: float, sent: float) -> float:
        return float(self.direct * sent + self.residues @ self.after(t, sent))

    def after(self, t: float, sent: float) -> Samples:
        return self.state + (self.state + sent / self.poles) * np.expm1(self.poles * t)


def check_undone(case: Case, name: str, filtered_step: Samples, tolerance: float = 0.002) -> None:
    """Through the line, a filtered step must be 1, taken as the mean over each sample."""
    line, sample = Line(case, name, with_rise=False), case.cavity / case.rate
    for n, sent in enumerate(filtered_step):
        mean = (line.output(0, sent) + 4 * line.output(sample / 2, sent) + line.output(sample, sent)) / 6
        require(abs(mean - 1) < tolerance, f"the {name} line's filter leaves a step at {mean} in sample {n}")
        line.state = line.after(sample, sent)


def check_outputs(case: Case) -> None:
    """The outputs in schedule.json must follow from its edges and the job: SciPy predistorts them."""
    stated = case.stated()
    length = len(stated[case.coupler])
    wanted = case.square(length)
    tolerance, end = 0.0, length
    if case.predistortion == "samples":
        tolerance = 0.501 / (2 ** (case.schedule.get("dac_bits", 16) - 1) - 1)
        # Later than this, the tail is a staircase or stops for the next shot.
        played = case.samples(case.schedule["total"])
        end = max(played, min(played + 2048, (case.period or 2 * length) - 256))
        for name, number in case.numbers().items():
            line, idle = Line(case, name, with_rise=False), case.idle(name)
            # Its roots keep the filter exact where the line's times lie far apart.
            gain = line.bottom[line.bottom.order] / line.top[line.top.order]
            stages = signal.zpk2sos(
                *signal.bilinear_zpk(line.poles, line.top.roots, gain, case.rate / case.cavity)
            )
            wanted[f"ch{number}"] = idle + signal.sosfilt(stages, wanted[f"ch{number}"] - idle)
    for port, samples in stated.items():
        require(
            np.abs(samples - wanted[port])[:end].max() <= tolerance, f"{port} is not what the job asks for"
        )
    if case.readout_marker:
        coupler, z = (
            case.value("device", key) * case.rate / case.cavity for key in ("coupler_delay", "z_delay")
        )
        arrives = round(max(0.0, z - coupler)) + coupler
        ready = (
            arrives + (case.schedule["total"] + case.value("time", "readout_delay") / case.cavity) * case.rate
        )
        late = np.argmax(stated[case.readout]) - ready
        require(-1e-3 < late < 1, f"the readout marker is {late} samples late")
