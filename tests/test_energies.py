"""An energy that is registered from outside the package runs like the package's own."""

import numpy as np
import own_energies
import pytest
from bodies import WEIGHTLESS, box, edited, run, velocity

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.agents._provenance import differences, scene_summary
from taichi_softbody.agents.controllers._qpcc.checks import check_modelled
from taichi_softbody.model import ElementSet, Energy, build_model, energies, register_energy


def test_it_holds_a_body_where_its_force_meets_the_weight_alone_and_in_a_batch():
    alone, batch = (Simulation(own_energies.hanging_box(), count, threads=1) for count in (1, 3))
    run(alone, 2), run(batch, 2)
    offsets = alone.positions[0] - alone.model.vertices
    pull = -1e6 * (offsets**2).sum(axis=1) @ offsets
    assert pull == pytest.approx([0, 8 * 9.81, 0], abs=0.05)  # of 78 N: what float32 and the iterations leave
    assert (batch.positions == alone.positions).all()


def test_it_holds_a_planar_body():
    body = {"shape": "planar", "vertices": [[0, 0], [0.2, 0], [0, 0.2]], "triangles": [[0, 1, 2]]}
    creature = {"body": body, "vertex_masses": [1, 1, 1], "energies": {"cubic_tether": {}}}
    sim = Simulation(Scene(creature=creature, solver={"damping": 0.9}))
    run(sim, 2)
    sag = (9.81 / 1e6) ** (1 / 3)
    assert sim.model.vertices[:, :2] - sim.positions[0, :, :2] == pytest.approx(np.tile([0, sag], (3, 1)), abs=5e-5)


def test_each_of_two_sets_of_one_law_is_driven():
    springs = [{"ends": [[0, 1], [2, 3]], "stiffness": 1, "actuators": [0, 1]}]
    creature = {"springs": springs, "energies": {"lifts": {"newtons": np.array([2, 6])}}}
    scene = box(cells=(1, 1, 1), creature=creature, medium=WEIGHTLESS, solver={"damping": 1})
    sim = Simulation(Scene(**scene.model_dump()), 2, threads=2)
    run(sim, 1, np.eye(2))
    assert 8 * velocity(sim) == pytest.approx(np.array([[0, 2, 1], [0, 6, 1]]), abs=2e-3)  # the impulses on 8 kg


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("cubic_teter:\n      reach: 1", r"line 5: creature\.energies\.cubic_teter: .* did you mean 'cubic_tether'"),
        ("cubic_tether:\n      raech: 1", r"line 6: creature\.energies\.cubic_tether\.raech: .* did you mean 'reach'"),
        ("cubic_tether:\n      reach: -1", r"line 6: .*\.reach: should be above 0, not -1"),
        ("cubic_tether:\n      vertices: [0, x]", r"line 6: .*\.vertices\[1\]: should be a whole number"),
        ("cubic_tether:\n      vertices: [125]", r"line 5: .*cubic_tether: index 125 is out of bounds"),
        ("cubic_tether:\n      vertices: [-1]", r"line 5: .*cubic_tether: there is no vertex -1"),
        ("lifts: {}", r"line 5: .*lifts\.newtons: is missing: add it, as a list of 2 numbers"),
        ("lifts: 3", r"line 5: .*lifts: should be a section"),
    ],
)
def test_a_fault_in_its_keys_is_reported_at_its_line(tmp_path, written, message):
    path = tmp_path / "own.yaml"
    path.write_text(f"format: 1\ncreature:\n  body: {{shape: box}}\n  energies:\n    {written}\n")
    with pytest.raises(InputError, match=rf"own\.yaml, {message}"):
        build_model(load_scene(path))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"corners": [0, 1]}, "corners should be a row"),
        ({"corners": [[0.0], [1.0]]}, "corners should be a row"),
        ({"constants": np.zeros((3, 1))}, r"constants should have the shape \(2, any\)"),
        ({"constants": [[np.nan], [0]]}, "not finite"),
        ({"stiffness": np.ones((2, 1))}, r"stiffness should have the shape \(2, 1, 1\)"),
        ({"drive": np.ones((2, 1))}, r"drive should have the shape \(a multiple of 2, 0\)"),
        ({"corners": [[1], [1]], "reacts": True}, "same vertex"),
    ],
)
def test_tables_that_a_kernel_would_misread_are_refused(monkeypatch, tables, message):
    class Faulty(Energy):
        def sets(self, anatomy):
            return [ElementSet(own_energies.lift, **{"corners": [[0], [1]], "constants": [[0], [0]]} | tables)]

    monkeypatch.setattr(energies, "_REGISTERED", {})
    register_energy("faulty", Faulty)
    with pytest.raises(InputError, match=message):
        build_model(box(creature={"energies": {"faulty": {}}}))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda vertex: vertex.x[0], r"forces of the shape \(1, 3\), not \(3,\)"),
        (lambda vertex: np.vstack([vertex.x, vertex.x]), r"not \(2, 3\)"),
        (lambda vertex: np.hstack([vertex.x, [[0]]]), r"not \(1, 4\)"),
        (lambda vertex: vertex.x if vertex.x[0, 0] > 0 else -vertex.x, "cannot branch"),
        (lambda vertex: vertex.x**0.3, "multiple of a half"),
    ],
)
def test_a_law_that_cannot_be_compiled_says_why(monkeypatch, law, message):
    class Faulty(Energy):
        def sets(self, anatomy):
            return [ElementSet(law, [[0]], [[0]])]

    monkeypatch.setitem(energies._REGISTERED, "faulty", Faulty)
    with pytest.raises(TypeError, match=message):
        build_model(box(creature={"energies": {"faulty": {}}}))


def test_a_run_would_notice_an_energy_that_has_no_keys():
    plain, tethered = (
        scene_summary(box(creature={"energies": named}).model_dump(mode="json")) for named in ({}, {"cubic_tether": {}})
    )
    assert differences(plain, tethered) == "creature.energies.cubic_tether was unset and is now '{}'"


def test_only_a_class_is_registered():
    with pytest.raises(TypeError, match="pass the class"):
        register_energy("tether", own_energies.Tether())


def test_qpcc_refuses_what_its_model_would_leave_out():
    with pytest.raises(InputError, match=r"creature\.energies: qpcc"):
        check_modelled(build_model(edited("letter_i_balance", creature={"energies": {"cubic_tether": {}}})))
