"""The formats that hold samples or edges: another writer's bytes, or another reader's view."""

from xml.etree import ElementTree

import numpy as np
import vcdvcd
from case import Case, require
from qcodes.instrument_drivers.tektronix import TektronixAWG70000Base


def csv(case: Case) -> None:
    table = np.genfromtxt(case.folder / "csv/samples.csv", delimiter=",", names=True)
    require(
        np.allclose(table["time_s"] * case.rate, np.arange(len(table)), rtol=1e-12), "a row is off the clock"
    )
    played = {case.coupler: table["coupler"]}
    if case.z or table["z"].any():
        played[case.z or "z"] = table["z"]
    case.compare(played, 0, without_trigger=True)


def split_wfmx(data: bytes) -> tuple[dict[str, tuple[dict[str, str], str]], bytes]:
    """The header's elements, in order, with their attributes and text; and the payload."""
    offset = int(data.split(b'"')[1])
    root = ElementTree.fromstring(data[:offset])
    del root.attrib["offset"]
    fields = {node.tag.split("}")[-1]: (node.attrib, (node.text or "").strip()) for node in root.iter()}
    return fields, data[offset:]


def wfmx(case: Case) -> None:
    for port in filter(None, [case.coupler, case.z]):
        header, payload = split_wfmx((case.folder / f"wfmx/{port}.wfmx").read_bytes())
        expected = case.expected(int(header["NumberSamples"][1]))
        rows = expected[port]
        if port == case.coupler and case.marker:
            rows = np.array([rows] + [expected[case.trigger] * (m == case.marker) for m in (1, 2)])
        their_header, their_payload = split_wfmx(TektronixAWG70000Base.makeWFMXFile(rows, 2.0))
        require(payload == their_payload, f"{port} differs from what QCoDeS writes")
        require(list(header) == list(their_header), f"the header has the fields {list(header)}")
        require(abs(float(header["ReccSamplingRate"][1]) / case.rate - 1) < 1e-12, "the rate is wrong")
        for field in header.keys() - {"Timestamp", "ReccSamplingRate", "UserNotes"}:
            require(header[field] == their_header[field], f"{field} is {header[field]}")


def keysight(case: Case) -> None:
    bits = 14 if case.rate <= 8e9 else 12 if case.rate <= 12e9 else 8
    top, played = 2 ** (bits - 1) - 1, {}
    for path in (case.folder / "keysight").glob("*.bin*"):
        if path.suffix == ".bin8":
            words = np.fromfile(path, "i1").astype(int) << 8
        else:
            words = np.fromfile(path, "<i2").astype(int)
        least, grain = {14: (240, 48), 12: (320, 64), 8: (1280, 256)}[bits]
        require(len(words) >= least and len(words) % grain == 0, f"{len(words)} samples would be repeated")
        played[path.stem] = (words >> (16 - bits)) / top
        played |= {f"marker{m}": (words & m) // m for m in (1, 2) if (words & m).any()}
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
        played[case.z or "z"] = wires["z"] * case.levels["gate"]
    if "trigger" in wires:
        played[case.trigger] = wires["trigger"]
    case.compare(played, 0)
