"""LabOne Q compiles the experiment and runs it in emulation, and its output simulator renders it."""

import copy

import cases
import numpy as np
import pytest
from casimir import CasimirError, CasimirWarning
from casimir.instruments import laboneq
from laboneq import simple as q

HDAWG, SHFQC = "zurich-hdawg", "zurich-shfqc"
VOLTS = {HDAWG: {"device": {"full_scale": "1 V"}}, SHFQC: {"device": {"full_scale": "0.316 V"}}}
STEP = {HDAWG: 1 / 32767, SHFQC: 1 / 8191}


def lab(*profiles, outputs=range(4), **calibration):
    """A set-up with a logical signal on some outputs of each instrument. The first has the calibration."""
    setup = q.DeviceSetup("lab")
    setup.add_dataserver(host="127.0.0.1", port="8004")
    for profile in profiles:
        uid = profile.removeprefix("zurich-")
        if profile == HDAWG:
            setup.add_instruments(q.HDAWG(uid=uid, address="dev8000", device_options="HDAWG8/MF/ME/PC"))
        else:
            setup.add_instruments(q.SHFQC(uid=uid, address="dev12000", device_options="SHFQC/QC6CH"))
        port = "SIGOUTS/{}" if profile == HDAWG else "SGCHANNELS/{}/OUTPUT"
        for index in outputs:
            setup.add_connections(
                uid, q.create_connection(to_signal=f"{uid}/o{index}", ports=port.format(index))
            )
    if calibration:
        signal(setup, 1).calibration = q.SignalCalibration(**calibration)
    return setup


def signal(setup, number):
    return setup.logical_signal_groups[setup.instruments[0].uid].logical_signals[f"o{number - 1}"]


def emulate(setup, experiment):
    """Return the compiled experiment, and the settings of each output that it turns on."""
    session = q.Session(setup, configure_logging=False)
    session.connect(do_emulation=True)
    compiled = session.compile(experiment)
    session.run(compiled)
    session.disconnect()
    parts = compiled.scheduled_experiment.recipe.initializations
    outputs = [(part.device_uid, out) for part in parts for out in part.outputs if out.enable]
    assert all(uid.startswith(setup.instruments[0].uid) for uid, _ in outputs)
    return compiled, {out.channel + 1: out for _, out in outputs}


def render(setup, experiment, duration):
    """Return each output's levels and marker. The offsets, which the simulator leaves out, are added."""
    compiled, outputs = emulate(setup, experiment)
    simulator = q.OutputSimulator(compiled, max_simulation_length=duration, max_output_length=duration)
    analog, markers = {}, {}
    for number, output in outputs.items():
        snippet = simulator.get_snippet(signal(setup, number).physical_channel, 0, duration, get_marker=True)
        if len(snippet.time) < 2:  # It plays nothing.
            continue
        assert not np.any(np.imag(snippet.wave))
        # A snippet starts with its first sample. The zeros before it give all outputs one time axis.
        before = round(snippet.time[0] / (snippet.time[1] - snippet.time[0]))
        if np.any(snippet.wave):
            offset = output.offset / output.range if output.offset else 0
            analog[number] = np.pad(np.real(snippet.wave), (before, 1)) + offset
        if np.any(snippet.marker):
            markers[number] = np.pad(snippet.marker.astype(int), (before, 1))
    return analog, markers


def check(folder, setup, step):
    expected, before = cases.Expected(folder), copy.deepcopy(setup)
    experiment = laboneq.experiment(folder, setup)
    assert setup == before
    analog, markers = render(setup, experiment, (expected.count + 1) * expected.period / expected.rate + 2e-5)
    expected.check(analog, markers, step)


@pytest.mark.parametrize("case", cases.CASES)
def test_an_hdawg_plays_the_result(run, case):
    check(run(HDAWG, VOLTS[HDAWG], *cases.CASES[case]), lab(HDAWG), STEP[HDAWG])


@pytest.mark.parametrize("case", ["phase gates", "flux gates", "predistorted samples"])
def test_an_shfqc_plays_the_result(run, case):
    changes = [change for change in cases.CASES[case] if change is not cases.IDLE]
    check(run(SHFQC, VOLTS[SHFQC], *changes), lab(SHFQC), STEP[SHFQC])


def test_an_hdawg_beside_an_shfqc_keeps_the_period(run):
    folder = run(
        HDAWG, VOLTS[HDAWG], cases.SHOTS, {"device": {"sample_rate": "2 GS/s"}, "shots": {"period": "8 us"}}
    )
    setup = lab(HDAWG, SHFQC)
    setup.add_instruments(q.PQSC(uid="pqsc", address="dev10000"))
    with pytest.raises(CasimirError, match="local oscillator on its SHF instrument"):
        laboneq.experiment(folder, setup)
    setup.add_connections("shfqc", q.create_connection(to_signal="shfqc/acquire", ports="QACHANNELS/0/INPUT"))
    for name in ("o0", "acquire"):
        setup.logical_signal_groups["shfqc"].logical_signals[name].local_oscillator = q.Oscillator(
            frequency=6e9
        )
    check(folder, setup, STEP[HDAWG])


def test_plays_what_the_release_stored(released):
    setup = lab(HDAWG)
    with pytest.warns(CasimirWarning, match="whatever range output 3 has"):
        check(released / "phase-gates", setup, STEP[HDAWG])


def test_a_job_from_the_daemon_plays_a_thousand_shots(client, tmp_path):
    result = client.run(
        cases.job(HDAWG, VOLTS[HDAWG], cases.SHOTS, {"shots": {"count": 1000, "period": "1 us"}})
    )
    client.save(result.id, tmp_path)
    setup = lab(HDAWG)
    analog, markers = render(setup, laboneq.experiment(result, setup), 1.1e-3)
    cases.Expected(tmp_path).check(analog, markers, STEP[HDAWG])


def test_a_section_goes_into_the_labs_own_experiment(run):
    setup = lab(HDAWG)
    section, signals = laboneq.section(run(HDAWG, VOLTS[HDAWG], cases.SHOTS), setup)
    experiment = q.Experiment(signals=[*signals, q.ExperimentSignal("drive", map_to=signal(setup, 4))])
    with experiment.acquire_loop_rt(count=2):
        with experiment.section(uid="prepare"):
            experiment.play("drive", q.pulse_library.const(length=100e-9, amplitude=0.5))
        section.play_after = "prepare"
        experiment.add(section)
    analog, markers = render(setup, experiment, 5e-6)
    assert np.argmax(analog[1] > 0) - np.argmax(analog[4] > 0) == 240
    assert np.sum(np.diff(markers[2]) > 0) == 2


def test_keeps_the_labs_calibration_and_adds_the_jobs(run):
    setup = lab(HDAWG, range=1.0, voltage_offset=0.25, port_delay=5e-9)
    signal(setup, 2).calibration = q.SignalCalibration(range=3.0, voltage_offset=-0.4)
    _, outputs = emulate(setup, laboneq.experiment(run(HDAWG, VOLTS[HDAWG], cases.SHOTS), setup))
    assert {number: (out.range, out.offset) for number, out in outputs.items()} == {
        1: (1, 0.25),
        2: (3, -0.4),
    }
    assert outputs[1].port_delay == 5e-9

    elsewhere = run(HDAWG, VOLTS[HDAWG], *cases.CASES["phase gates"])
    _, outputs = emulate(setup, laboneq.experiment(elsewhere, setup))
    assert {number: out.offset for number, out in outputs.items()} == {1: 0.25, 3: 0, 4: 0}

    setup = lab(SHFQC)
    _, outputs = emulate(setup, laboneq.experiment(run(SHFQC, VOLTS[SHFQC]), setup))
    assert (outputs[1].range, outputs[1].port_mode, outputs[1].lo_frequency) == (0, q.PortMode.LF, 0)


def test_filters_reach_the_instrument(run):
    setup = lab(HDAWG)
    _, outputs = emulate(setup, laboneq.experiment(run(HDAWG, VOLTS[HDAWG], *cases.CASES["filters"]), setup))
    # The filter has the line's own term, but for half a sample.
    z = [term for term in outputs[2].precompensation["exponential"] if term["amplitude"]]
    assert z == [pytest.approx({"amplitude": -0.1, "timeconstant": 20e-9}, rel=0.02, abs=0)]
    assert all(term["amplitude"] for term in outputs[1].precompensation["exponential"])


OWN_FILTER = q.Precompensation(exponential=[q.ExponentialCompensation(1e-7, 0.1)])


@pytest.mark.parametrize(
    ("job", "setup", "words"),
    [
        ([HDAWG], lambda: lab(SHFQC), r"for 2\.4 GS/s, but this SHFQC plays 2 GS/s"),
        ([HDAWG], lambda: lab(HDAWG, SHFQC), r"for 2\.4 GS/s, but this HDAWG plays 2 GS/s"),
        ([HDAWG, cases.IDLE, {"device": {"full_scale": None}}], lambda: lab(HDAWG), "needs volts"),
        ([HDAWG], lambda: lab(), "name one HDAWG or SHFQC"),
        ([HDAWG], lambda: lab(HDAWG, range=2.0), "output 1 has 2 V"),
        ([HDAWG, {"device": {"full_scale": "0.5 V"}}], lambda: lab(HDAWG), "full scale of 0.5 V"),
        ([SHFQC], lambda: lab(SHFQC, range=5), r"output 1 has 0\.5623 V"),
        ([HDAWG, cases.SHOTS], lambda: lab(HDAWG, outputs=[0]), "logical signal on SIGOUTS/1"),
        ([HDAWG], lambda: lab(HDAWG, oscillator=q.Oscillator(frequency=1e8)), "carrier"),
        ([SHFQC], lambda: lab(SHFQC, local_oscillator=q.Oscillator(frequency=5e9)), "carrier"),
        ([SHFQC, {"device": {"off_level": 0.1}}], lambda: lab(SHFQC), "cannot hold"),
        ([HDAWG, {"device": {"off_level": -0.7}}], lambda: lab(HDAWG), "within full scale"),
        ([HDAWG, *cases.CASES["filters"]], lambda: lab(HDAWG, precompensation=OWN_FILTER), "has a filter"),
        ([HDAWG, cases.SHOTS, {"shots": {"count": 0}}], lambda: lab(HDAWG), "no endless loop"),
        (
            [HDAWG, cases.SHOTS, {"shots": {"period": None, "trigger_input": 1}}],
            lambda: lab(HDAWG),
            "trigger",
        ),
    ],
)
def test_refuses(run, job, setup, words):
    with pytest.raises(CasimirError, match=words):
        laboneq.experiment(run(job[0], VOLTS[job[0]], *job[1:]), setup())
