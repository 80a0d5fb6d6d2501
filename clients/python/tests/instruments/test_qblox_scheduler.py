"""qblox-scheduler compiles the operation and sets up a dummy cluster, and q1simulator plays it."""

import copy

import cases
import numpy as np
import pytest
import q1
from casimir import CasimirError
from casimir.instruments import qblox, qblox_scheduler
from qblox_instruments import Cluster, ClusterType
from qblox_scheduler import HardwareAgent, Schedule
from qblox_scheduler.operations import SquarePulse
from qcodes.instrument import Instrument

PROFILE, MODULE = "qblox-qcm", "cluster0.module2"


def lab(*connections, kind="QCM", **options):
    modules = {"2": {"instrument_type": kind}}
    return {
        "config_type": "QbloxHardwareCompilationConfig",
        "hardware_description": {
            "cluster0": {"instrument_type": "Cluster", "ref": "internal", "modules": modules}
        },
        "hardware_options": options,
        "connectivity": {"graph": [[f"{MODULE}.real_output_0", "c0:fl"], *connections]},
    }


@pytest.fixture
def compile_for_dummy(tmp_path):
    """Return the dummy's module after the scheduler has set it up, and its sequencers' programs."""

    def compile_schedule(config, *operations):
        agent = HardwareAgent(config, output_dir=tmp_path, create_dummy_connections=True)
        schedule = Schedule("lab")
        for operation in operations:
            schedule.add(operation)
        compiled = agent.compile(schedule)
        agent.instrument_coordinator.prepare(compiled)
        sequencers = compiled.compiled_instructions["cluster0"]["cluster0_module2"]["sequencers"]
        return agent.get_clusters()["cluster0"].module2, {
            int(k[3:]): s.sequence for k, s in sequencers.items()
        }

    yield compile_schedule
    Instrument.close_all()


def play(module, sequences):
    analog, markers = {}, {}
    for number, sequence in sequences.items():
        paths, own_markers = q1.render(sequence)
        markers |= own_markers
        for index in range(4):
            if (path := module.sequencers[number].parameters[f"connect_out{index}"]()) != "off":
                analog[index + 1] = analog.get(index + 1, 0) + paths[path]
    return analog, markers


def check(folder, compile_for_dummy):
    config = lab()
    operation, merged = qblox_scheduler.operation(folder, config, MODULE)
    assert config == lab()
    analog, markers = play(*compile_for_dummy(merged, operation))
    cases.Expected(folder).check(analog, markers, q1.STEP)


@pytest.mark.parametrize("case", cases.CASES)
def test_plays_the_result(run, compile_for_dummy, case):
    check(run(PROFILE, *cases.CASES[case]), compile_for_dummy)


@pytest.mark.parametrize("name", ["flux-gates", "off-level"])
def test_plays_what_the_release_stored(released, compile_for_dummy, name):
    check(released / name, compile_for_dummy)


def test_one_shot_follows_the_labs_own_pulse_on_its_port(run, compile_for_dummy):
    operation, config = qblox_scheduler.operation(run(PROFILE, cases.SHOTS), lab(), MODULE, one_shot=True)
    module, sequences = compile_for_dummy(config, SquarePulse(-0.2, 40e-9, "c0:fl"), operation)
    analog, markers = play(module, sequences)
    start = np.argmax(markers[1])
    assert len(sequences) == 3, "one for the lab's port and one for each marker"
    np.testing.assert_allclose(analog[1][start - 40 : start + 10], [-0.2] * 40 + [0.4] * 10, atol=q1.STEP)
    assert np.sum(np.diff(markers[2]) > 0) == 1


def test_sets_the_same_filters_as_the_driver_alone(run, compile_for_dummy):
    folder = run(PROFILE, *cases.CASES["filters"])
    operation, config = qblox_scheduler.operation(folder, lab(), MODULE)
    assert qblox_scheduler.operation(folder, config, MODULE)[1] == config
    module, _ = compile_for_dummy(config, operation)
    other = Cluster("other", dummy_cfg={2: ClusterType.CLUSTER_QCM}).module2
    qblox.load(folder, other)
    for name in module.parameters:
        if name.startswith(("out0_exp", "out1_exp", "marker0_exp", "marker1_exp")):
            assert module.parameters[name]() == pytest.approx(other.parameters[name]()), name


def test_a_port_that_leads_to_two_outputs_is_not_used(run, compile_for_dummy):
    operation, config = qblox_scheduler.operation(
        run(PROFILE), lab([f"{MODULE}.real_output_3", "c0:fl"]), MODULE
    )
    assert play(*compile_for_dummy(config, operation))[0].keys() == {1}


OWN_FILTER = {"c0:fl-cl0.baseband": {"exp0_coeffs": {"time_constant": 1e-7, "amplitude": 0.1}}}


def test_markers_wait_for_the_labs_own_filter(run, compile_for_dummy):
    folder, own = run(PROFILE, cases.LINES), lab(distortion_corrections=OWN_FILTER)
    operation, config = qblox_scheduler.operation(folder, own, MODULE, keep_filters=True)
    module, _ = compile_for_dummy(config, operation)
    assert (module.out0_exp0_config(), module.marker0_exp0_config()) == ("enabled", "delay_comp")


@pytest.mark.parametrize(
    ("job", "config", "module", "words"),
    [
        (["zurich-hdawg"], lab(), MODULE, r"for 2\.4 GS/s"),
        (["qm-opx"], lab(), MODULE, r"full scale of 0\.5 V"),
        ([PROFILE], lab(kind="QRM"), MODULE, "is a QRM"),
        ([PROFILE], lab(), "cluster0.module5", "has no 'cluster0.module5'"),
        ([PROFILE], lab([f"{MODULE}.complex_output_0", "q0:mw"]), MODULE, "I/Q pair"),
        ([PROFILE, *cases.CASES["filters"]], lab(distortion_corrections=OWN_FILTER), MODULE, "has a filter"),
        ([PROFILE, cases.SHOTS, {"shots": {"count": 0}}], lab(), MODULE, "no endless loop"),
        ([PROFILE, cases.SHOTS, {"shots": {"period": None, "trigger_input": 1}}], lab(), MODULE, "trigger"),
    ],
)
def test_refuses(run, job, config, module, words):
    before = copy.deepcopy(config)
    with pytest.raises(CasimirError, match=words):
        qblox_scheduler.operation(run(*job), config, module)
    assert config == before
