"""QICK assembles the program. It has no simulator, so we follow the instructions that it produced."""

import cases
import numpy as np
import pytest
from casimir import CasimirError
from casimir.instruments import qick
from qick import QickConfig, get_version

PROFILE = "qick-zcu216"
TICK = 1 / 430.08e6  # seconds
MAXV = 32766
PERIOD = 6.25e-6
SHOTS = {"shots": {**cases.SHOTS["shots"], "period": "6.25 us"}}  # whole cycles of the generator


def board(processor=None, **generator):
    """What the assembler reads of a ZCU216 with three full-speed generators."""
    clock = {"fs": 9584.64, "fs_mult": 39, "fs_div": 1, "f_dds": 9584.64, "fdds_div": 1, "f_fabric": 599.04}
    kind = {"type": "axis_signal_gen_v6", "has_mixer": False, "has_dds": True, "complex_env": True}
    sizes = {
        "maxlen": 65536,
        "samps_per_clk": 16,
        "maxv": MAXV,
        "maxv_scale": 1.0,
        "b_dds": 32,
        "b_phase": 32,
    }
    tproc = {"type": "qick_processor", "revision": 27, "f_time": 430.08, "dreg_qty": 16, "call_depth": 255}
    tproc |= {"pmem_size": 4096, "dmem_size": 16384, "wmem_size": 1024}
    tproc |= {"output_pins": [("trig", pin, 0, f"PMOD0_{pin}") for pin in range(4)]}
    return QickConfig(
        {
            "board": "ZCU216",
            "sw_version": get_version(),
            "refclk_freq": 245.76,
            "gens": [
                {**kind, **clock, **sizes, "interpolation": 1, "tproc_ch": n, **generator} for n in range(3)
            ],
            "readouts": [],
            "tprocs": [{**tproc, **(processor or {})}],
        }
    )


def follow(program, limit=1000):
    """Return each wave and each edge of a pin with its tick, and whether the program ended."""
    instructions, labels = program.prog_list, program.labels
    by_address = {instruction["P_ADDR"]: index for index, instruction in enumerate(instructions)}
    waves, edges, now, rounds, index, target = [], [], 0, 0, 0, None
    for _ in range(limit):
        instruction = instructions[index]
        index += 1
        command = instruction["CMD"]
        if command == "TIME":
            now += int(instruction["LIT"][1:])
        elif command == "WPORT_WR":
            wave = program.waves[int(instruction["ADDR"][1:])]
            waves.append((int(instruction["DST"]) + 1, now + int(instruction["TIME"][1:]), wave))
        elif command == "TRIG":
            edges.append((int(instruction["DST"]) + 1, now + int(instruction["TIME"][1:])))
        elif command == "REG_WR" and instruction["SRC"] == "label":
            target = instruction["LABEL"]
        elif command == "TEST":
            last = int(instruction["OP"].partition("#")[2])
        elif command == "JUMP" and target not in labels:
            return waves, edges, True
        elif command == "JUMP" and ("IF" not in instruction or rounds < last):
            rounds, index = rounds + 1, by_address[int(labels[target][1:])]
    return waves, edges, False


@pytest.mark.parametrize(
    "case", [case for case in cases.CASES if case not in ("filters", "longer than memory")]
)
def test_plays_the_result(run, case):
    folder = run(
        PROFILE,
        *[SHOTS if change is cases.SHOTS else change for change in cases.CASES[case]],
        {"device": {"trigger_marker": 1}},
    )
    expected, program = cases.Expected(folder), qick.program(folder, board())
    assert len(program.binprog["pmem"]) < 50
    waves, edges, ended = follow(program)
    assert ended
    assert {channel + 1 for channel in program.gen_chs} == set(expected.outputs.values())
    first = min(tick for pin, tick in edges if pin == 1)
    starts = [first + k * round(expected.period / expected.rate / TICK) for k in range(expected.count)]
    for line, number in expected.outputs.items():
        own = [(tick, wave) for channel, tick, wave in waves if channel == number]
        if expected.idle[line]:
            tick, idle = own.pop(0)
            assert (first - tick) * TICK >= PERIOD
            assert (idle.gain.start / MAXV, idle.freq.start, idle.conf) == (
                pytest.approx(expected.idle[line], abs=1 / MAXV),
                0,
                1,
            )
        assert [tick for tick, _ in own] == starts
        wave, (envelope,) = own[0][1], program.envelopes[number - 1]["envs"].values()
        # Configuration 2 plays the envelope alone, once, and keeps its last sample.
        assert (wave.conf, wave.gain.start, wave.env, 16 * wave.length) == (2, MAXV, 0, len(envelope["data"]))
        played = np.pad(envelope["data"][:, 0] / MAXV, (0, len(expected.table)), "edge")[
            : len(expected.table)
        ]
        np.testing.assert_allclose(played, expected.table[line], rtol=0, atol=1 / MAXV)
    for number, (rise, fall) in expected.markers().items():
        played = np.array([tick for pin, tick in edges if pin == number]).reshape(-1, 2)
        late = (played[:, 0] - starts) * TICK - rise / expected.rate
        assert all(late > -1 / expected.rate) and all(late < TICK + 1 / expected.rate)
        np.testing.assert_allclose(np.diff(played) * TICK, (fall - rise) / expected.rate, rtol=0, atol=TICK)


def test_plays_until_stopped(run):
    waves, _, ended = follow(qick.program(run(PROFILE, SHOTS, {"shots": {"count": 0}}), board()))
    assert not ended
    assert set(np.diff([tick for _, tick, _ in waves])) == {round(PERIOD / TICK)}


@pytest.mark.parametrize(
    ("job", "soccfg", "words"),
    [
        (["qblox-qcm"], board(), r"for 1 GS/s, but this ZCU216 plays 9\.58464 GS/s"),
        ([PROFILE], board(fs=6881.28), r"plays 6\.88128 GS/s"),
        ([PROFILE], board(maxlen=896), r"needs 9\d\d samples, but generator 0 holds 896"),
        ([PROFILE], board(type="axis_sg_int4_v2"), "not full-speed"),
        ([PROFILE], board({"type": "axis_tproc64x32_x8"}), "version 1"),
        ([PROFILE, {"device": {"coupler_channel": 4}}], board(), "generator 3, which is missing"),
        ([PROFILE, SHOTS, {"shots": {"readout_marker": 5}}], board(), "pin 4, which is missing"),
        ([PROFILE, SHOTS, {"shots": {"period": "520.833333 ns"}}], board(), "cannot keep a period"),
        ([PROFILE, SHOTS, {"shots": {"period": None, "trigger_input": 1}}], board(), "only to start"),
    ],
)
def test_refuses(run, job, soccfg, words):
    with pytest.raises(CasimirError, match=words):
        qick.program(run(*job), soccfg)
