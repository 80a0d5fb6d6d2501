"""Tektronix: the files hold the bytes that QCoDeS writes, and load.py runs on its driver, unconnected."""

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock
from xml.etree import ElementTree

import numpy as np
from case import Case, refuses, require
from qcodes.instrument_drivers.tektronix import TektronixAWG70000Base


def split_wfmx(data: bytes) -> tuple[dict[str, tuple[dict[str, str], str]], bytes]:
    """The header's elements, in order, with their attributes and text; and the payload."""
    offset = int(data.split(b'"')[1])
    root = ElementTree.fromstring(data[:offset])
    del root.attrib["offset"]
    fields = {node.tag.split("}")[-1]: (node.attrib, (node.text or "").strip()) for node in root.iter()}
    return fields, data[offset:]


def judge(case: Case) -> None:
    check_loader(case)
    case.check_settings("wfmx")
    for port in filter(None, [case.coupler, case.z]):
        header, payload = split_wfmx((case.folder / f"wfmx/{port}.wfmx").read_bytes())
        expected = case.expected(int(header["NumberSamples"][1]))
        rows = expected[port]
        require(case.period in (0, len(rows)), f"a shot lasts {len(rows)} samples")
        if port == case.coupler and (case.marker or case.readout_marker):
            rows = np.array([rows] + [expected.get(f"marker{m}", 0 * rows) for m in range(1, 5)])
        their_header, their_payload = split_wfmx(TektronixAWG70000Base.makeWFMXFile(rows, 2.0))
        require(payload == their_payload, f"{port} differs from what QCoDeS writes")
        require(list(header) == list(their_header), f"the header has the fields {list(header)}")
        require(abs(float(header["ReccSamplingRate"][1]) / case.rate - 1) < 1e-12, "the rate is wrong")
        for field in header.keys() - {"Timestamp", "ReccSamplingRate", "UserNotes"}:
            require(header[field] == their_header[field], f"{field} is {header[field]}")


@contextlib.contextmanager
def driver(name: str, model: str, outputs: int, state: str = "0") -> Iterator[tuple[Any, Any]]:
    """The driver, and its connection, which records commands. Every output is in this state."""
    answers = {
        "*IDN?": f"TEKTRONIX,AWG{model},0,0",
        "WLISt:LIST?": "ch1,ch2,ch3,ch4",
        "SLISt:SIZE?": "0",
        "AWGControl:RSTATe?": "1",
    }
    connection = mock.MagicMock(timeout=1000)
    connection.query.side_effect = lambda question: answers.get(question, state)
    with (
        mock.patch.object(TektronixAWG70000Base, "_open_resource", return_value=connection),
        mock.patch.object(TektronixAWG70000Base, "connect_message"),
        mock.patch("time.sleep"),
        contextlib.closing(TektronixAWG70000Base(name, "none", outputs)) as awg,
    ):
        connection.reset_mock()
        yield awg, connection


def check_shots(case: Case, sent: list[str], n: int, waveform: str, trigger: str) -> None:
    count, name = case.shots["count"] if case.period else 1, f'"CASIMIR_{waveform}"'
    wanted = [
        f'SOURCE{n}:CASSET:WAVEFORM "{waveform}"',
        f"SOURCE{n}:RMODE {'TRIGGERED' if count else 'TCONTINUOUS'}",
        f"SOURCE{n}:TINPUT {trigger}",
    ]
    if count > 1:
        wanted = [
            f'SLIST:SEQUENCE:STEP1:TASSET1:WAVEFORM {name},"{waveform}"',
            f"SLIST:SEQUENCE:STEP1:RCOUNT {name},{count}",
            f"SOURCE{n}:CASSET:SEQUENCE {name}, 1",
        ]
    require(set(wanted) <= set(sent), f"load.py sets {sent}")


def check_loader(case: Case) -> None:
    model, outputs, most = ("5208", 8, 16) if case.rate <= 5e9 else ("70002B", 2, 10)
    units = 1
    if case.rate > 25e9:
        model, outputs, units = "70001B", 1, max(case.numbers().values())
    with contextlib.ExitStack() as stack:
        drivers = [stack.enter_context(driver(f"awg{i}", model, outputs)) for i in range(units)]
        case.loader("wfmx")(*(awg for awg, _ in drivers), coupler=0.25, z=0.125)()
    sent = [[call.args[0].upper() for call in connection.write.call_args_list] for _, connection in drivers]
    trigger = "BTRIGGER" if case.trigger_input == 2 else "ATRIGGER"
    require(sent[0][-2:] == ["AWGCONTROL:RUN", f"TRIGGER:IMMEDIATE {trigger}"], "load.py does not start it")
    settings = [dict(command.split(" ", 1) for command in commands if " " in command) for commands in sent]
    require(float(settings[0]["CLOCK:SRATE"]) == case.rate, "load.py sets another rate")
    for line, number in case.numbers().items():
        unit, n = (number - 1) // outputs, (number - 1) % outputs + 1
        check_shots(case, sent[unit], n, f"CH{number}", trigger)
        wanted = {
            f"SOURCE{n}:VOLTAGE": "0.5" if line == "coupler" else "0.25",
            f"OUTPUT{n}:WVALUE:ANALOG:STATE": "ZERO",
            f"OUTPUT{n}:STATE": "1",
        }
        require(wanted.items() <= settings[unit].items(), f"load.py sets {settings[unit]}")
        require(
            int(settings[unit][f"SOURCE{n}:DAC:RESOLUTION"]) <= most - max(case.marker, case.readout_marker),
            "there is no marker",
        )
        require(not any("OFFS" in key for key in settings[unit]), "load.py moves a bias")
        own = (f"SOURCE{n}:", f"OUTPUT{n}:")
        settings[unit] = {key: value for key, value in settings[unit].items() if not key.startswith(own)}
    others = [key for left in settings for key in left if key.startswith(("SOURCE", "OUTPUT"))]
    require(not others, f"load.py also sets {others}")


def controls(case: Case) -> list[str]:
    """Another output that is on must stop load.py before it has changed anything."""
    with driver("busy", "5208", 8, state="1") as (awg, connection):
        refused = refuses(lambda: case.loader("wfmx")(awg, coupler=0.25, z=0.25), "would play too")
        return [] if refused and not connection.write.called else ["wfmx: load.py starts other outputs"]
