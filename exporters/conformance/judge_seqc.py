"""SeqC: the vendor's compiler must say nothing, and the machine code that it makes must play our samples."""

import io
import json
import re
from typing import Any

import numpy as np
from case import Case, Samples, Verdict, require
from elftools.elf.elffile import ELFFile
from zhinst.seqc_compiler import compile_seqc

CODE = 1 / 32767


def compile_silently(source: str, rate: float, core: int = 0) -> Any:
    try:
        elf, extra = compile_seqc(source, "HDAWG8", "", core, samplerate=rate)
    except RuntimeError as error:
        raise Verdict(str(error)) from error
    require(not extra["messages"], extra["messages"])
    return ELFFile(io.BytesIO(elf))


def waveforms(elf: Any) -> dict[int, Samples]:
    """The compiled waveforms by address: a row of 16-bit words for each sample."""
    section = elf.get_section_by_name(".waveforms")
    waves = {}
    for wave in json.loads(section.data())["waveforms"]:
        data = elf.get_section_by_name(".wf_" + wave["name"])
        waves[data["sh_addr"]] = np.frombuffer(data.data(), "<i2").reshape(-1, int(wave["channels"]))
    return waves


def check_play(word: int, columns: int, markers: int) -> None:
    """Checks the word that cwvf sets. Its fields show in programs that differ in only one of them."""
    require(word >> 2 & 0xF == 0, "a waveform plays at a lower rate")
    require(word >> 6 & 0x3FFF == (0x3FFE, 0x3EFE)[columns - 1], "a waveform goes to another output")
    require(word >> 24 in (0, markers), "a waveform has another marker")


def execute(elf: Any, markers: int) -> Samples:
    """Follows the compiler's listing. It has no branches, and only wvf, wvfe and wvfs play."""
    waves, registers, word = waveforms(elf), {"R0": 0}, 0
    columns = next(iter(waves.values())).shape[1]
    played: list[Samples] = []
    *lines, _, _, _ = elf.get_section_by_name(".asm").data().decode().splitlines()  # wwvf, nop, end
    for line in lines:
        name, *operands = re.findall(r"[\w-]+", line)
        if name in ("addi", "addiu"):
            value = int(operands[2]) << (12 if name == "addiu" else 0)
            registers[operands[0]] = registers[operands[1]] + value
        elif name in ("cwvf", "cwvfr"):
            word = registers[operands[0]] if name == "cwvfr" else int(operands[0])
        elif name in ("wvf", "wvfe"):
            check_play(word, columns, markers)
            played.append(waves[registers[operands[0]]])
        elif name == "wvfs":
            level = played[-1][-1] if operands[0] == "1" else np.zeros(columns, "<i2")
            played.append(np.tile(level, (registers[operands[1]] + int(operands[2]), 1)))
        else:
            # Every program stores to register 146. Other registers are triggers and settings.
            require(name in ("prf", "wprf") or [name, *operands] == ["st", "R0", "146"], f"unknown: {line}")
    return np.concatenate(played)


class Node:
    """Stands in for zhinst-toolkit, which has no offline device. It records each value by its node's path."""

    def __init__(self, settings: dict[str, Any], path: str = "") -> None:
        self.settings, self.path = settings, path

    def __getattr__(self, name: object) -> "Node":
        return Node(self.settings, f"{self.path}/{name}")

    __getitem__ = __getattr__

    def __call__(self, value: Any = None, **options: Any) -> Any:
        self.settings[self.path] = options if value is None else value
        return value


def check_loader(case: Case, core: int, source: str) -> None:
    settings: dict[str, Any] = {}
    ranges = {"coupler": 1.0, "z": 0.4}
    case.loader("seqc")(Node(settings), **ranges)()
    outputs: dict[str, float] = {}
    wanted = {
        "/system/clocks/sampleclock/freq": case.rate,
        f"/awgs/{core}/load_sequencer_program": source,
        f"/awgs/{core}/enable_sequencer": {"single": True},
    }
    for line, number in case.numbers().items():
        outputs |= {f"/sigouts/{number - 1}/range": ranges[line], f"/sigouts/{number - 1}/on": True}
        channel = f"/awgs/{core}/outputs/{(number - 1) % 2}"
        wanted |= {f"{channel}/hold": True, f"{channel}/modulation/mode": 0}
    if case.marker:
        outputs[f"/triggers/out/{case.marker - 1}/source"] = 4 if case.numbers()["coupler"] % 2 else 6
    touched = {path: value for path, value in settings.items() if path.startswith(("/sigouts", "/triggers"))}
    require(touched == outputs, f"load.py sets the outputs to {touched}")
    for path, value in wanted.items():
        require(settings.get(path) == value, f"load.py does not set {path} as the job needs")


def judge(case: Case) -> None:
    core = (case.schedule["coupler_channel"] - 1) // 2
    source = (case.folder / "seqc/program.seqc").read_text(encoding="utf-8")
    check_loader(case, core, source)
    markers = 1 if case.numbers()["coupler"] % 2 else 4  # marker 1 of the first or second channel
    words = execute(compile_silently(source, case.rate, core), markers)
    ports = [f"ch{2 * core + 1 + i}" for i in range(words.shape[1])]
    # A marker takes the lowest bit of the samples.
    played = {port: (words[:, i] & ~min(case.marker, 1)) * CODE for i, port in enumerate(ports)}
    played = {port: samples for port, samples in played.items() if port == case.z or samples.any()}
    if case.marker:
        played[case.trigger] = words[:, ports.index(case.coupler)] & 1
    case.compare(played, 2 * CODE)


def controls() -> list[str]:
    """The compiler must object to a length that breaks its rules."""
    try:
        compile_silently("playWave(1, rect(47, 1));", 2.4e9)
    except Verdict:
        return []
    return ["seqc: the compiler accepts 47 samples"]
