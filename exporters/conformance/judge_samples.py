"""The formats that hold samples or edges: another reader's view of them."""

import numpy as np
import vcdvcd
from case import Case, require


def csv(case: Case) -> None:
    table = np.genfromtxt(case.folder / "csv/samples.csv", delimiter=",", names=True)
    require(
        np.allclose(table["time_s"] * case.rate, np.arange(len(table)), rtol=1e-12), "a row is off the clock"
    )
    played = {case.coupler: table["coupler"]}
    if case.z or table["z"].any():
        played[case.z or "z"] = table["z"]
    if case.readout_marker:
        played[case.readout] = table["readout"]
    case.check_settings("csv")
    case.compare(played, 0, without_trigger=True)


def keysight(case: Case) -> None:
    bits = 14 if case.rate <= 8e9 else 12 if case.rate <= 12e9 else 8
    top, played = 2 ** (bits - 1) - 1, {}
    for path in (case.folder / "keysight").glob("*.bin*"):
        if path.suffix == ".bin8":
            words = np.fromfile(path, "i1").astype(int) << 8
        else:
            words = np.fromfile(path, "<i2").astype(int)
        least, grain = {14: (240, 48), 12: (320, 64), 8: (1280, 256) if case.rate > 50e9 else (640, 128)}[
            bits
        ]
        require(len(words) >= least and len(words) % grain == 0, f"{len(words)} samples would be repeated")
        played[path.stem] = (words >> (16 - bits)) / top
        played |= {f"marker{m}": (words & m) // m for m in (1, 2) if (words & m).any()}
    require(case.rate < 50e9 or not played.keys() & {"ch2", "ch3", "ch4"}, "internal memory would repeat it")
    case.check_settings("keysight")
    case.compare(played, 0.501 / top)


def vcd(case: Case) -> None:
    dump = vcdvcd.VCDVCD(str(case.folder / "vcd/schedule.vcd"))
    tick = float(dump.timescale["timescale"])
    wires = {}
    for name in dump.signals:
        samples = wires[name.removeprefix("casimir.")] = np.zeros(case.samples(dump.endtime * tick), bool)
        for time, value in dump[name].tv:
            samples[case.samples(time * tick) :] = value == "1"
    on = np.where(wires.get("invert", False), case.levels.get("inverted", 0), case.levels["on"])
    played = {case.coupler: np.where(wires["coupler"], on, case.levels["off"])}
    if "z" in wires:
        played[case.z or "z"] = np.where(wires["z"], case.levels["gate"], case.idle("z"))
    if "trigger" in wires:
        played[case.trigger] = wires["trigger"]
    if "readout" in wires:
        played[case.readout] = wires["readout"]
    case.check_settings("vcd")
    case.compare(played, 0)
