"""Everything that writes a file, as jobs for a process that is killed or runs out of room."""

import contextlib
import io
import itertools
import multiprocessing
import os
import resource
import signal
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from drifting_player import PANE, DriftingPlayer, cube_model

from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.agents.learners._search.genetic import GeneticSettings
from taichi_softbody.agents.learners._search.method import SearchMethod
from taichi_softbody.agents.run_directory import load_checkpoint
from taichi_softbody.agents.runs._log import TrainingLog
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.search import run_search
from taichi_softbody.command import exit_status
from taichi_softbody.designer.design import Design
from taichi_softbody.meshes.cache import cached
from taichi_softbody.render import recording
from taichi_softbody.render.playback import Playback
from taichi_softbody.solver.cpu import machine_code

with contextlib.suppress(ImportError):
    import tensorboard.summary.writer.record_writer  # noqa: F401 (or each process would import it)

FORMATS = Path(__file__).with_name("formats")
MODEL = cube_model([PANE])
UPDATE = 8  # steps


def play(name, folder, edition):
    """The second edition is the shorter, and no frame of it is in the first."""
    player, rng = DriftingPlayer(MODEL), np.random.default_rng(edition)
    player.positions += edition
    playback = Playback(player)
    noise = SimpleNamespace(draw=lambda *_, **__: rng.integers(256, size=(48, 64, 3), dtype=np.uint8))
    saver = recording.exporting if name.endswith(("npz", "pvd", "glb")) else partial(recording.recording, size=(64, 48))
    with mock.patch.object(recording, "Snapshots", return_value=noise), saver(playback, folder / name):
        for _ in range(3 - edition):
            playback.step()


def controller(runs, folder, edition):
    read_controller(FORMATS / runs[edition - 1] / "policy.safetensors").save(folder / "policy.safetensors")


def checkpoint(folder, edition):
    name = "checkpoint.safetensors"
    load_checkpoint(FORMATS / ("ppo_groups", "ppo_mlp")[edition - 1] / name).save(folder / name)


def design(folder, edition):
    opened = Design.open(FORMATS / "design.yaml")
    opened.data["description"] = f"edition {edition}"
    opened.save(folder / "design.yaml", overwrite=True)


def cache_entry(folder, edition):
    with mock.patch.dict(os.environ, TSB_CACHE_DIR=str(folder)):
        return cached("key", lambda: (np.full((50, 3), edition, float), np.zeros((50, 4), int)))


def kernel_entry(folder, edition):
    config = SimpleNamespace(offline_cache=True, offline_cache_file_path=str(folder))
    with mock.patch.object(machine_code.ti.lang.impl, "current_cfg", lambda: config):
        return machine_code.cached("key", lambda: bytes([edition]) * 1000)


# By the file that each replaces.
WRITERS = {f"run.{kind}": partial(play, f"run.{kind}") for kind in ("npz", "pvd", "glb", "png", "mp4", "gif")} | {
    "policy.safetensors": partial(controller, ("simplex", "genetic")),
    "checkpoint.safetensors": checkpoint,
    "design.yaml": design,
}


class RandomWalk:
    """A search that needs no simulator."""

    curves = {"best": "best"}  # noqa: RUF012

    def __init__(self, *_):
        self.place = np.zeros(100)

    def advance(self, score, rng, progress):
        self.place = self.place + rng.random(100)
        return {"steps": UPDATE, "best": self.place[0]}

    def state(self):
        return {"place": self.place}

    def restore(self, state):
        self.place = state["place"]

    def save_controller(self, path, record):
        controller(["cma"], path.parent, 1)


def search(folder, updates):
    method = SearchMethod("walk", GeneticSettings(), RandomWalk, lambda *_: SimpleNamespace(score=None))
    request = Request(budget=Budget(steps=updates * UPDATE), resume=(folder / "checkpoint.safetensors").exists())
    with mock.patch.object(TrainingLog, "draw"):
        run_search(method, None, folder, request)


def fill_log(folder):
    """Its rows are long, and their events are short."""
    log = TrainingLog(folder, 0)
    for steps in itertools.count(1):
        log.add({"steps": steps, "x" * 560: np.nan})


def _die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def no_room(size):
    """The system refuses to let any file grow beyond `size`."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def killed_at_byte(size):
    signal.signal(signal.SIGXFSZ, _die)
    no_room(size)


def killed_at_change(number):
    """Just before that many calls have renamed or removed a file, or started a program."""
    count = itertools.count(1)

    def watch(event, arguments):
        by_name = event == "os.remove" and os.path.isabs(arguments[0])  # not the sweeping of a scratch folder
        if (by_name or event in ("os.rename", "subprocess.Popen")) and next(count) == number:
            _die()

    sys.addaudithook(watch)


def _child(job, failure, pipe):
    os.dup2(pipe.fileno(), 2)
    sys.stderr = io.TextIOWrapper(io.FileIO(2, "w"), write_through=True)
    sys.dont_write_bytecode = True
    failure()
    sys.exit(exit_status(job))


def failing(job, failure):
    """Run a job as a command does, in a new process. Gives its exit status and its standard error."""
    context = multiprocessing.get_context("forkserver")  # which imports this module once
    context.set_forkserver_preload(["pytest", __name__])
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(job, failure, writer))
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)), writer:
        child.start()
    with reader, open(reader.fileno(), closefd=False) as stream:
        errors = stream.read()
    child.join()
    return child.exitcode, errors
