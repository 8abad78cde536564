"""Tensors in and out of environments, and the learner away from the CPU. The meta device stands in for a GPU."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from torch.overrides import TorchFunctionMode
from toy_env import EPISODE_STEPS, FAST, PointMass, ToyEnvs

from taichi_softbody.agents.adapters._torch import TorchEnv, TorchVectorEnv
from taichi_softbody.agents.run_directory import load_checkpoint
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.training import train
from taichi_softbody.errors import InputError
from taichi_softbody.train import main


class AsStrictAsAGpu(TorchFunctionMode):
    """Refuses to mix devices, or to read a meta tensor without a copy to the CPU. Such a copy holds zeros."""

    def __init__(self):
        super().__init__()
        self.layer_devices = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, function.__name__
        tensors = [value for value in (*args, *kwargs.values()) if isinstance(value, torch.Tensor)]
        devices = {tensor.device.type for tensor in tensors if tensor.ndim}
        assert len(devices) < 2 or name == "_has_compatible_shallow_copy_type", f"{name} mixes {devices}"
        if name == "linear":
            self.layer_devices |= devices
        if (name in ("item", "cpu") or (name == "numpy" and kwargs.get("force"))) and args[0].is_meta:
            args = (torch.zeros(args[0].shape, dtype=args[0].dtype),)
        return function(*args, **kwargs)


def test_a_run_moves_to_another_device_and_leaves_no_tensor_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(TrainingLog, "draw", lambda self, title: None)
    for updates, name, device in (1, "old", "cpu"), (2, "old", "meta"), (1, "new", "meta"):
        request = Request(changes=FAST | {"epochs": 1}, budget=Budget(steps=256 * updates), resume=updates > 1)
        with AsStrictAsAGpu() as mode:
            train(ToyEnvs, tmp_path / name, request, threads=1, device=device)
        assert mode.layer_devices == {device}
        assert load_checkpoint(tmp_path / name / "checkpoint.safetensors").optimiser["0.step"] == 2 * updates


@pytest.mark.parametrize(
    ("device", "message"), [("cuda:99", "not available"), ("meta", "not available"), ("gpu", "not a torch device")]
)
def test_an_absent_device_is_refused_before_anything_is_written(tmp_path, capsys, device, message):
    assert main(["octopus_swim", "--out", str(tmp_path / "run"), "--device", device]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match=message):
        TorchVectorEnv(ToyEnvs(1), device)


def test_tensors_carry_the_numbers_of_the_numpy_environment():
    options = {"autoreset_mode": AutoresetMode.SAME_STEP, "max_episode_steps": 2, "threads": 1}
    plain, inner = (gymnasium.make_vec("taichi_softbody:SoftBody/OctopusSwim-v0", 2, **options) for _ in range(2))
    envs = TorchVectorEnv(inner)
    assert np.array_equal(envs.reset(seed=1)[0], plain.reset(seed=1)[0].astype(np.float32))
    actions = torch.linspace(-1, 1, 2 * 128, requires_grad=True).reshape(2, 128)
    envs.step(actions), plain.step(actions.detach().numpy())
    envs.reset(options={"reset_mask": torch.tensor([True, False])})
    plain.reset(options={"reset_mask": np.array([True, False])})

    (*got, info), (*expected, plain_info) = envs.step(actions), plain.step(actions.detach().numpy())
    assert [tensor.dtype for tensor in got] == [torch.float32, torch.float32, torch.bool, torch.bool]
    assert all(np.array_equal(a, b.astype(np.float32)) for a, b in zip(got, expected, strict=True))
    assert info["_final_obs"].tolist() == [False, True] and not info["final_obs"][0].any()
    assert np.array_equal(info["final_obs"][1], plain_info["final_obs"][1].astype(np.float32))
    assert np.array_equal(info["final_info"]["speed"], plain_info["final_info"]["speed"].astype(np.float32))


def test_every_tensor_is_on_the_device():
    with AsStrictAsAGpu():
        envs = TorchVectorEnv(ToyEnvs(3), "meta")
        first = envs.reset(seed=0)[0]
        for _ in range(EPISODE_STEPS):
            *results, info = envs.step(torch.zeros(3, 2, device="meta"))
    final_info = info.pop("final_info")
    assert "final_obs" in info
    assert all(tensor.is_meta for tensor in (first, *results, *info.values(), *final_info.values()))


def test_a_single_environment():
    env = TorchEnv(PointMass(offset=0, speed_limit=np.inf))
    assert env.reset(seed=0)[0][:2].tolist() == [0, 0]
    observation, reward, terminated, *_ = env.step(torch.tensor([1, -0.5], dtype=torch.bfloat16))
    assert observation[:2].tolist() == [15, -7.5]  # half the action, times 30
    assert isinstance(reward, float) and terminated is False
    for wrapper, wrong, fix in (TorchEnv, ToyEnvs(1), "use TorchVectorEnv"), (TorchVectorEnv, env, "use TorchEnv"):
        with pytest.raises(InputError, match=fix):
            wrapper(wrong)
