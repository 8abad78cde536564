"""A long wait says what it is for, on standard error, and a short one says nothing."""

import io
import re
import sys
import threading

import pytest
from mesh_files import write

from taichi_softbody import Scene, _progress, load_scene
from taichi_softbody.meshes import fill, filling, read, read_mesh
from taichi_softbody.model import build, build_model
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene.io import _load
from taichi_softbody.solver import tables


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.changed = terminal, threading.Condition()

    def isatty(self):
        return self.terminal

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def wait_for(self, pattern):
        with self.changed:
            assert self.changed.wait_for(lambda: re.search(pattern, self.getvalue()), 60), self.getvalue()


class Stopped(Exception):
    pass


def test_a_short_wait_says_nothing_and_leaves_no_thread(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 600)
    before = set(threading.enumerate())
    with pytest.raises(Stopped), _progress.working("outer"), _progress.working("inner"):
        raise Stopped
    assert capsys.readouterr() == ("", "") and set(threading.enumerate()) <= before


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_wait_shows_its_innermost_stage(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    with _progress.working("loading"):
        with _progress.working("filling [a].obj"):
            screen.wait_for(r"filling \[a\]\.obj \.\.\. \d+ s")
            print("a result")
        screen.wait_for(r"(?s)filling.*loading \.\.\. \d+ s")
    assert ("\x1b[2K" in screen.getvalue()) == terminal  # only a terminal has its line erased
    assert capsys.readouterr().out == "a result\n" and sys.stderr is screen


def test_loading_filling_and_factorising_are_watched(tmp_path, monkeypatch):
    monkeypatch.setenv("TSB_CACHE_DIR", str(tmp_path))
    file, scene = write(tmp_path, "text.obj"), Scene(creature={"body": {"shape": "box", "cells": [1, 1, 1]}})
    surface, system = read_mesh(file), assemble(build_model(scene))
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal=False))
    for module, slow_part, job, words in [
        (_load, "_read", lambda: load_scene("octopus_swim"), "octopus_swim.yaml: loading it"),
        (read, "mend", lambda: read_mesh(file), "text.obj: reading it"),
        (filling, "_run_tetwild", lambda: fill(surface), "text.obj: filling it with tets"),
        (build, "energy_sets", lambda: build_model(scene), "building the model"),
        (tables, "solve_tables", lambda: tables.build_tables(system, scene.solver), "factorising the matrix of 8"),
    ]:

        def wait(*_, words=words, **__):
            screen.wait_for(words)
            raise Stopped

        monkeypatch.setattr(module, slow_part, wait)
        with pytest.raises(Stopped):
            job()
