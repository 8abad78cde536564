"""The GPU's schedule, on Taichi's Vulkan back end. With no GPU, Mesa's software driver serves."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import gpu_jobs as jobs
import numpy as np
import pytest
from bodies import box, needs_reference

from taichi_softbody import InputError, Simulation

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def on_vulkan():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        try:
            worker.submit(jobs.start, "vulkan").result()
        except InputError as error:
            pytest.skip(str(error))
        yield lambda job, *arguments, arch="vulkan": worker.submit(job, arch, *arguments).result()


@needs_reference
def test_reference_case_on_vulkan(on_vulkan):
    assert on_vulkan(jobs.back_end) == on_vulkan(jobs.back_end, arch="gpu") == ("vulkan", "vulkan", "jacobi")
    assert on_vulkan(jobs.reference_error) < 0.005


def test_contacts_are_those_of_the_cpu(on_vulkan):
    (ours, _), (theirs, _) = on_vulkan(jobs.thrown_at_the_neck, 1.5, 4), jobs.thrown_at_the_neck("cpu", 1.5, 4)
    forces = theirs.solver["contact_force"].reshape(-1, 3)
    assert forces[:1056].any() and forces[1056:].any()  # of vertices, and of triangles
    np.testing.assert_allclose(ours.solver["contact_force"].reshape(-1, 3), forces, atol=0.02 * np.abs(forces).max())
    np.testing.assert_allclose(ours.positions, theirs.positions, atol=3e-4)  # a tenth of the gap


def test_nothing_crosses_at_speed(on_vulkan):
    state, crossings = on_vulkan(jobs.thrown_at_the_neck, 15, 3)
    assert crossings == 0
    assert state.velocities[..., 1].mean() < 7


def test_shipped_policy_escapes_the_bottle(on_vulkan):
    assert on_vulkan(jobs.escape) == (True, True, 0, "DeviceNerves")


def test_shells_and_props_move_as_on_the_cpu(on_vulkan):
    ours, theirs = on_vulkan(jobs.ball_hits_sheet), jobs.ball_hits_sheet("cpu")
    assert np.ptp(theirs.positions[0, :, 1]) > 0.005  # it curled
    assert theirs.velocities[2, :, 1].mean() < -0.02  # it was hit
    np.testing.assert_allclose(ours.positions, theirs.positions, atol=1e-4)
    np.testing.assert_allclose(ours.prop_positions, theirs.prop_positions, atol=1e-4)


@needs_reference
def test_algovivos_steps_on_vulkan(on_vulkan):
    assert on_vulkan(jobs.biped_error) < 0.002


def test_springs_meet_uneven_ground_as_on_the_cpu(on_vulkan):
    np.testing.assert_allclose(
        on_vulkan(jobs.on_land, "tetrapus_rough"), jobs.on_land("cpu", "tetrapus_rough"), atol=1e-4
    )


def test_every_kind_of_contact_at_once(on_vulkan):
    (ours, touched), (theirs, _) = on_vulkan(jobs.every_contact), jobs.every_contact("cpu")
    assert touched and ours[..., 1].min() > 0
    np.testing.assert_allclose(ours, theirs, atol=1e-3)  # about the contact gap


def test_high_accuracy_moves_as_on_the_cpu(on_vulkan):
    """A push of a micrometre a second moves the prop's landing by most of a contact gap, so the CPU takes several."""
    ours, state = on_vulkan(jobs.quadratic)
    errors = np.abs([jobs.quadratic("cpu", seed)[0] - ours for seed in (None, *range(12))])
    assert state["contact_force"].any() and state["midside_positions"].any()
    assert errors[:, :, :12].max() < 2e-4 and errors.max(axis=(2, 3)).min(axis=0).max() < 2e-4  # half of that gap


def test_a_stiff_brick_comes_to_lie_on_the_ground(on_vulkan):
    heights, converged = on_vulkan(jobs.stiff_brick)
    np.testing.assert_allclose(heights, np.repeat([0, 0.01], 4), atol=1e-5)
    assert converged.all()


def test_a_registered_energy_acts_as_on_the_cpu(on_vulkan):
    np.testing.assert_allclose(on_vulkan(jobs.tethered), jobs.tethered("cpu"), atol=1e-5)


def test_a_diverged_environment_is_flagged_and_spares_the_others(on_vulkan):
    assert on_vulkan(jobs.diverges_alone) == ([False, True, False], [False] * 3)


def test_with_fixed_iterations_the_host_waits_only_at_the_ends_of_a_control_step(on_vulkan):
    few, many = on_vulkan(jobs.transfers_in_a_step)
    assert 0 < few == many


@pytest.mark.parametrize("model", ["ap", "cpg", "shared", "independent"])
def test_excitation_is_that_of_numpy(on_vulkan, model):
    expected = jobs.excitation("cpu", model)
    assert expected.max() > 0.1
    np.testing.assert_allclose(on_vulkan(jobs.excitation, model), expected, atol=1e-6)


def test_drawing_still_works(on_vulkan):
    np.testing.assert_array_equal(on_vulkan(jobs.picture), jobs.picture("cpu"))


@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_a_soft_robot_moves_and_feels_as_on_the_cpu(on_vulkan, accuracy):
    (positions, *forces), (expected, *felt) = on_vulkan(jobs.soft_robot, accuracy), jobs.soft_robot("cpu", accuracy)
    assert (felt[0][:, 1] > 0.1).all()
    np.testing.assert_allclose(positions, expected, atol=2e-4)
    np.testing.assert_allclose(forces, felt, atol=0.03 * np.abs(felt).max())


def test_a_process_has_one_back_end(on_vulkan):
    with pytest.raises(InputError, match="already runs Taichi on 'vulkan'"):
        on_vulkan(jobs.ball_hits_sheet, arch="cpu")


def test_cholesky_is_refused_on_a_gpu():
    with pytest.raises(InputError, match="use cg or jacobi"):
        Simulation(box(), arch="vulkan", solver="cholesky")


@pytest.mark.skipif(sys.platform != "linux", reason="hides the drivers as Linux allows")
@pytest.mark.parametrize("arch", ["cuda", "metal", "vulkan", "gpu"])
def test_absent_back_end_is_a_clear_error(arch, tmp_path):
    hidden = {"VK_ICD_FILENAMES": str(tmp_path / "none.json"), "TI_ENABLE_CUDA": "0"}
    command = [sys.executable, "-m", "taichi_softbody.view", "octopus_swim", "--headless", "--arch", arch]
    result = subprocess.run(command, env=os.environ | hidden, capture_output=True, text=True)
    assert result.returncode == 2
    assert f"arch '{arch}' is not available on this machine" in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
