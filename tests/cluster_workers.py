"""What the cluster tests run inside actors. It is apart from them because they import torch."""

import json
import os
import signal
import sys

from toy_env import ToyEnvs

from taichi_softbody.errors import InputError


def sign_in(folder):
    node = sys.modules["ray"].get_runtime_context().get_node_id()
    (folder / str(os.getpid())).write_text(json.dumps({"node": node, "torch": "torch" in sys.modules}))


def toy_envs(folder, num_envs):
    sign_in(folder)
    return ToyEnvs(num_envs)


def octopus_envs(folder, *arguments, **options):
    from taichi_softbody.envs import SoftBodyVectorEnv  # slow, and the other actors do without it

    envs = SoftBodyVectorEnv(*arguments, **options)
    sign_in(folder)
    return envs


class Adder:
    def __init__(self, base):
        self.base = base

    def add(self, item, extra):
        if item < 0:
            raise InputError("below zero")
        return self.base + item + extra

    def die(self):
        os.kill(os.getpid(), signal.SIGKILL)
