"""SeqC: the vendor's compiler must say nothing, and the machine code that it makes must play our samples."""

import io
import json
import math
import re
from typing import Any

import lines
import numpy as np
from case import Case, Samples, Verdict, require
from elftools.elf.elffile import ELFFile
from scipy import signal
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
    require(word >> 24 & ~markers == 0, "a waveform has another marker")


def execute(case: Case, elf: Any, markers: int) -> tuple[Samples, int]:
    """Follows the compiler's listing, in which only wvf, wvfe and wvfs play. Also returns the shots."""
    waves, registers, word = waveforms(elf), {"R0": 0}, 0
    columns = next(iter(waves.values())).shape[1]
    played: list[Samples] = []
    listing = (
        re.sub(r"wwvf\s+nop\s+end\s*$", "", elf.get_section_by_name(".asm").data().decode())
        .strip()
        .splitlines()
    )
    labels = {line.split(":")[0]: i for i, line in enumerate(listing) if ":" in line}
    position, shots, waits, count = 0, 1, 0, 1
    while position < len(listing):
        line, position = listing[position], position + 1
        name, *operands = re.findall(r"[\w-]+", line.split(":")[-1])
        if name in ("brgz", "jmp"):
            again = name == "jmp" or registers[operands[0]] > 0
            if position == len(listing) and labels[operands[-1]] == min(labels.values()):  # the loop of shots
                if shots == 1:
                    count = 0 if name == "jmp" else registers[operands[0]] + 1
                again = shots < case.rounds(count)
                shots += again
            position = labels[operands[-1]] if again else position
        elif [name, *operands] == ["st", "R0", "66"]:  # waits for the first digital trigger
            waits += 1
        elif name in ("addi", "addiu"):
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
            require(
                name in ("prf", "wprf", "wwvf") or [name, *operands] == ["st", "R0", "146"],
                f"unknown: {line}",
            )
    require(waits == shots * bool(case.trigger_input), f"it waits for {waits} triggers")
    return np.concatenate(played), case.rounds(count)


class Node:
    """Stands in for zhinst-toolkit, which has no offline device. It records each value by its node's path."""

    def __init__(self, settings: dict[str, Any], path: str = "") -> None:
        self.settings, self.path = settings, path

    def __getattr__(self, name: object) -> "Node":
        return Node(self.settings, f"{self.path}/{name}")

    __getitem__ = __getattr__

    def __call__(self, value: Any = None, **options: Any) -> Any:
        if self.path == "/features/options":
            return "MF\nPC"
        if value is None and not options:  # a question
            return self.settings.get(self.path)
        self.settings[self.path] = options if value is None else value
        return value


def check_filters(case: Case, settings: dict[str, Any]) -> int:
    """Takes the precompensation out of the settings, runs it as LabOne Q does, and returns its latency."""
    latencies = set()
    for line, number in case.numbers().items():
        unit, step, stages = f"/sigouts/{number - 1}/precompensation", np.ones(1000), 0
        others = [settings.pop(f"{unit}/{name}/enable") for name in ("highpass/0", "bounces/0", "fir")]
        require(settings.pop(f"{unit}/enable") and not any(others), "other filters are on")
        for stage in (f"{unit}/exponentials/{i}" for i in range(8)):
            if settings.pop(f"{stage}/enable"):
                a, time = settings.pop(f"{stage}/amplitude"), settings.pop(f"{stage}/timeconstant")
                alpha = -math.expm1(-1 / (case.rate * time * (1 + a)))
                k = a / (1 + a - alpha) if a > 0 else a / ((1 + a) * (1 - alpha))
                require(alpha <= 1 / 16 and abs(k) < 1, "the HDAWG would clamp a filter")
                step, stages = step + k * (signal.lfilter([alpha], [1, alpha - 1], step) - step), stages + 1
        # A term that is faster than the filters can be is undone only nearly.
        slowed = any(
            case.quantity(term["time"]) * case.rate / case.cavity < 16
            for term in case.result["job"]["device"].get("settling", [])
        )
        lines.check_undone(case, line, step, 0.01 if slowed else 0.002)
        latencies.add(72 + 88 * stages)
    require(len(latencies) == 1, "the outputs are not delayed alike")
    return latencies.pop()


def check_loader(case: Case, core: int, source: str) -> int:
    """Returns the samples by which the analog outputs lag the markers."""
    settings: dict[str, Any] = {}
    ranges = {"coupler": 1.0, "z": 0.4}
    case.loader("seqc")(Node(settings), **ranges)()
    latency = check_filters(case, settings) if case.predistortion == "instrument" else 0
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
    for bit, marker in enumerate([case.marker, case.readout_marker]):
        if marker:
            outputs[f"/triggers/out/{marker - 1}/source"] = bit + (4 if case.numbers()["coupler"] % 2 else 6)
    if case.trigger_input:
        wanted |= {
            f"/awgs/{core}/auxtriggers/0/{key}": value
            for key, value in (("channel", case.trigger_input - 1), ("slope", 1))
        }
    touched = {path: value for path, value in settings.items() if path.startswith(("/sigouts", "/triggers"))}
    require(touched == outputs, f"load.py sets the outputs to {touched}")
    for path, value in wanted.items():
        require(settings.get(path) == value, f"load.py does not set {path} as the job needs")
    return latency


def judge(case: Case) -> None:
    core = (case.schedule["coupler_channel"] - 1) // 2
    source = (case.folder / "seqc/program.seqc").read_text(encoding="utf-8")
    latency = check_loader(case, core, source)
    bits = 3 if case.readout_marker else min(case.marker, 1)  # markers take the lowest bits of the samples
    markers = bits if case.numbers()["coupler"] % 2 else bits << 2  # of the first or second channel
    words, rounds = execute(case, compile_silently(source, case.rate, core), markers)
    ports = [f"ch{2 * core + 1 + i}" for i in range(words.shape[1])]
    played = {port: (words[:, i] & ~bits) * CODE for i, port in enumerate(ports)}
    played = {port: samples for port, samples in played.items() if port == case.z or samples.any()}
    for bit, marker in enumerate([case.marker, case.readout_marker]):
        if marker:
            played[f"marker{marker}"] = np.roll(words[:, ports.index(case.coupler)] >> bit & 1, -latency)
    case.compare(played, (max(bits, 1) + 1) * CODE, rounds=rounds)


def controls() -> list[str]:
    """The compiler must object to a length that breaks its rules."""
    try:
        compile_silently("playWave(1, rect(47, 1));", 2.4e9)
    except Verdict:
        return []
    return ["seqc: the compiler accepts 47 samples"]
