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


def execute(elf: Any) -> Samples:
    """Follows the compiler's listing. It has no branches, and only wvf, wvfe and wvfs play."""
    waves, registers = waveforms(elf), {"R0": 0}
    played: list[Samples] = []
    for line in elf.get_section_by_name(".asm").data().decode().splitlines():
        name, *operands = re.findall(r"[\w-]+", line)
        if name in ("addi", "addiu"):
            value = int(operands[2]) << (12 if name == "addiu" else 0)
            registers[operands[0]] = registers[operands[1]] + value
        elif name in ("wvf", "wvfe"):
            played.append(waves[registers[operands[0]]])
        elif name == "wvfs":
            columns = next(iter(waves.values())).shape[1]
            level = played[-1][-1] if operands[0] == "1" else np.zeros(columns, "<i2")
            played.append(np.tile(level, (registers[operands[1]] + int(operands[2]), 1)))
        else:
            require(name in ("cwvf", "cwvfr", "prf", "wprf", "st", "wwvf", "nop", "end"), f"unknown: {line}")
    return np.concatenate(played)


def judge(case: Case) -> None:
    core = (case.schedule["coupler_channel"] - 1) // 2
    source = (case.folder / "seqc/program.seqc").read_text(encoding="utf-8")
    words = execute(compile_silently(source, case.rate, core))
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
