"""The vendor's dummy cluster takes the settings and assembles the program, and q1simulator plays it."""

import json
import shutil
from types import SimpleNamespace

import cases
import numpy as np
import pytest
import q1
from casimir import CasimirError
from casimir.instruments import qblox
from qblox_instruments import Cluster, ClusterType, SequencerStates
from qblox_instruments.simulations.predistortions import exponential_overshoot_correction

PROFILE = "qblox-qcm"


@pytest.fixture
def cluster(request):
    """A dummy with a QCM in slot 2, and any module that the test asks for in slot 4."""
    other = {4: request.param} if getattr(request, "param", None) else {}
    dummy = Cluster("dummy", dummy_cfg={2: ClusterType.CLUSTER_QCM, **other})
    yield dummy
    dummy.close()


@pytest.fixture
def module(cluster):
    return cluster.module2


def settings(module):
    """Every setting of the module and of two sequencers, read back from the dummy."""
    parts = {"": module, "0.": module.sequencer0, "1.": module.sequencer1}
    return {
        prefix + name: parameter()
        for prefix, part in parts.items()
        for name, parameter in part.parameters.items()
        if name != "sequence"
    }


def state(sequencer):
    return sequencer.get_sequencer_status().state


def play(sequencer):
    """Render the program that was uploaded, on the outputs to which the sequencer is routed."""
    paths, markers = q1.render(sequencer.sequence.cache.get(get_if_invalid=False))
    routing = {index + 1: sequencer.parameters[f"connect_out{index}"]() for index in range(4)}
    return {number: paths[path] for number, path in routing.items() if path != "off"}, markers


def check(folder, module):
    sequencer = qblox.load(folder, module)
    assert state(sequencer) == SequencerStates.ARMED
    analog, markers = play(sequencer)
    cases.Expected(folder).check(analog, markers, q1.STEP)


@pytest.mark.parametrize("case", cases.CASES)
def test_plays_the_result(run, module, case):
    check(run(PROFILE, *cases.CASES[case]), module)


@pytest.mark.parametrize("name", ["flux-gates", "off-level"])
def test_plays_what_the_release_stored(released, module, name):
    check(released / name, module)


def test_a_job_from_the_daemon_would_play_a_thousand_shots(client, module):
    job = cases.job(PROFILE, cases.SHOTS, {"shots": {"count": 1000, "period": "1 us"}})
    sequencer = qblox.load(client.run(job), module)
    assert state(sequencer) == SequencerStates.ARMED
    analog, markers = q1.render(sequencer.sequence.cache.get(get_if_invalid=False), samples=2_000_000)
    readouts = np.flatnonzero(np.diff(markers[2]) > 0)
    assert len(readouts) == 1000
    assert set(np.diff(readouts)) == {1000}
    assert np.sum(analog["I"] > 0.39) == 1000 * 5 * cases.PLAIN["search"]["bits"].count("1")


def test_changes_only_the_outputs_that_the_job_names(run, module):
    for index in range(4):
        module.parameters[f"out{index}_offset"](0.1 * index)
    module.sequencer1.offset_awg_path1(0.25)
    before = settings(module)
    qblox.load(run(PROFILE, *cases.CASES["filters"]), module)
    changed = {name for name, value in settings(module).items() if value != before[name]}
    assert {name.partition("_")[0] for name in changed if not name.startswith("0.")} == {
        *("out0", "out1", "marker0", "marker1")
    }
    assert module.out1_offset() == 0, "the z line's idle level is in the program"


def test_keeps_a_bias_and_undoes_an_earlier_experiment(run, module):
    module.out1_offset(0.5)
    earlier = {"mod_en_awg": True, "gain_awg_path1": 0.5, "offset_awg_path0": 0.5, "marker_ovr_en": True}
    earlier |= {"cont_mode_en_awg_path0": True, "upsample_rate_awg_path1": 3, "connect_out2": "off"}
    for name, value in earlier.items():
        module.sequencer1.parameters[name](value)
    sequencer = qblox.load(run(PROFILE, cases.FLUX), module, sequencer=1)
    assert [sequencer.parameters[name]() for name in earlier] == [False, 1, 0, False, False, 0, "off"]
    assert module.out1_offset() == 0.5
    assert state(module.sequencer0) == SequencerStates.IDLE


def test_filters_flatten_the_line_and_delay_all_outputs_alike(run, module):
    qblox.load(run(PROFILE, *cases.CASES["filters"]), module)
    found = settings(module)
    stages = ["exp0", "exp1", "exp2", "exp3", "fir"]
    configs = {
        name: [found[f"{name}_{stage}_config"] for stage in stages] for name in ("out0", "out1", "marker1")
    }
    assert configs == {
        "out0": ["enabled", "enabled", *["bypassed"] * 3],
        "out1": ["enabled", "delay_comp", *["bypassed"] * 3],
        "marker1": ["delay_comp", "delay_comp", *["bypassed"] * 3],
    }
    time = np.arange(300)
    step = 1 - 0.1 * np.exp(-time / 20) + 0.03 * np.exp(-time / 60)
    for stage in stages[:2]:
        amplitude, tau = found[f"out0_{stage}_amplitude"], found[f"out0_{stage}_time_constant"]
        step = exponential_overshoot_correction(step, amplitude, tau)
    assert np.abs(step - 1).max() < 3e-3  # from 0.07

    qblox.load(run(PROFILE), module)
    assert module.out0_exp1_config() == "enabled", "a job that says nothing of the line keeps its filters"
    qblox.load(run(PROFILE, *cases.CASES["predistorted samples"]), module, keep_filters=True)
    assert module.out0_exp1_config() == "enabled"
    with pytest.raises(CasimirError, match="to keep yours"):
        qblox.load(run(PROFILE, *cases.CASES["filters"]), module, keep_filters=True)
    qblox.load(run(PROFILE, *cases.CASES["predistorted samples"]), module)
    assert module.out0_exp1_config() == module.marker1_exp1_config() == "bypassed"


def test_starts_only_when_asked(run, module):
    assert (
        state(qblox.load(run(PROFILE), module, start=True)) == SequencerStates.STOPPED
    )  # The dummy ends at once.


def test_loads_a_program_that_waits_for_triggers_until_stopped(run, module):
    folder = run(PROFILE, cases.SHOTS, {"shots": {"count": 0, "period": None, "trigger_input": 3}})
    sequencer = qblox.load(folder, module)
    assert "wait_trigger 3" in sequencer.sequence.cache.get(get_if_invalid=False)["program"]


def test_loads_a_result_with_no_schedule_export(released, module, tmp_path):
    folder = shutil.copytree(released / "flux-gates", tmp_path / "result")
    result = json.loads((folder / "result.json").read_text())
    result["files"].remove("schedule/schedule.json")
    (folder / "result.json").write_text(json.dumps(result))
    check(folder, module)


@pytest.mark.parametrize(
    ("prepare", "arguments", "words"),
    [
        (lambda c: c.module8, {}, "a module that is in the cluster"),
        (lambda c: c, {}, "a module that is in the cluster"),
        (lambda c: c.module2, {"sequencer": 6}, "sequencers 0 to 5"),
        (lambda c: c.module2.out0_offset(1.6) or c.module2, {}, "would reach 2.6 V"),
        (
            lambda c: c.module2.sequencer0.offset_awg_path1(0.1) or c.module2,
            {},
            "holds an offset on output 2",
        ),
    ],
)
def test_refuses_and_changes_nothing(run, cluster, prepare, arguments, words):
    target = prepare(cluster)
    before = settings(cluster.module2)
    with pytest.raises(CasimirError, match=words):
        qblox.load(run(PROFILE), target, **arguments)
    assert settings(cluster.module2) == before
    assert state(cluster.module2.sequencer0) == SequencerStates.IDLE


@pytest.mark.parametrize("cluster", [ClusterType.CLUSTER_QRM, ClusterType.CLUSTER_QCM_RF], indirect=True)
def test_refuses_another_kind_of_module(run, cluster):
    with pytest.raises(CasimirError, match=r"is a (QRM|QCM-RF), but"):
        qblox.load(run(PROFILE), cluster.module4)


def test_refuses_a_sequencer_that_is_playing(run, module, monkeypatch):
    running = SimpleNamespace(state=SequencerStates.RUNNING)  # The dummy never stays in this state.
    monkeypatch.setattr(module.sequencer0, "get_sequencer_status", lambda: running)
    with pytest.raises(CasimirError, match="is playing"):
        qblox.load(run(PROFILE), module)


def test_refuses_a_result_for_another_instrument(run, module):
    with pytest.raises(CasimirError, match=r"no qblox/sequence\.json"):
        qblox.load(run("zurich-hdawg"), module)
    with pytest.raises(CasimirError, match=r"full scale of 0\.5 V"):
        qblox.load(run("qm-opx", {"export": {"formats": ["schedule", "qblox"]}}), module)


def test_a_point_of_a_sweep_is_loaded_for_its_own_device(run, module):
    sweep = {"sweep": {"device.profile": [PROFILE, "qm-opx"]}, "export": {"formats": ["schedule", "qblox"]}}
    points = run(None, sweep) / "points"
    qblox.load(points / "0000", module)
    with pytest.raises(CasimirError, match=r"full scale of 0\.5 V"):
        qblox.load(points / "0001", module)


def test_a_swept_profiles_settling_bypasses_an_earlier_filter(run, module, tmp_path):
    qblox.load(run(PROFILE, *cases.CASES["filters"]), module)
    assert module.out0_exp0_config() == "enabled"
    # In a sweep over a daemon's own profiles the result's job has no device. Deleting it imitates that.
    folder = shutil.copytree(run(PROFILE, *cases.CASES["predistorted samples"]), tmp_path / "result")
    result = json.loads((folder / "result.json").read_text())
    del result["job"]["device"]
    (folder / "result.json").write_text(json.dumps(result))
    qblox.load(folder, module)
    assert module.out0_exp0_config() != "enabled"


def test_filters_load_where_the_job_names_only_the_format(run, module):
    device = {"format": "qblox", "sample_rate": "1 GS/s", "predistortion": "instrument"}
    qblox.load(run(None, cases.LINES, {"device": device}), module)
    assert module.out0_exp0_config() == "enabled"
