"""A full disk or a kill -9 leaves the earlier file whole. The failures are real, in processes of their own."""

import errno
import itertools
import os
import shutil
import signal
from functools import partial
from xml.etree import ElementTree

import pytest
from failing_writes import (
    UPDATE,
    WRITERS,
    cache_entry,
    failing,
    fill_log,
    kernel_entry,
    killed_at_byte,
    killed_at_change,
    no_room,
    search,
)

from taichi_softbody.agents._tensor_file import read_tensors, stored_kind
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.files import SCRATCH, replacing, scratch_folder

KILLED = -signal.SIGKILL


def tree(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def content(path):
    """What a reader gets. Some writers vary in their bytes, with the time or the order of a header."""
    if path.suffix == ".pvd":
        entries = ElementTree.parse(path).findall(".//DataSet")
        return [(entry.get("timestep"), (path.parent / entry.get("file")).read_bytes()) for entry in entries]
    if path.suffix == ".safetensors":
        header, tensors = read_tensors(path, stored_kind(path), 3)
        return header, {name: array.tolist() for name, array in tensors.items()}
    return path.read_bytes()


def names(folder):
    return {name for name in tree(folder) if not name.endswith(".bak")}


def assert_one_line(errors, path, fix):
    assert errors.count("\n") == 1 and errors.startswith(f"error: {path}: cannot be written") and fix in errors, errors


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_changes_nothing(tmp_path, name):
    WRITERS[name](tmp_path, 1)
    before = tree(tmp_path)
    for size in 0, 700:
        status, errors = failing(partial(WRITERS[name], tmp_path, 2), partial(no_room, size))
        designer = name == "design.yaml"  # whose window shows the message and stays open
        assert_one_line(errors, tmp_path / name, "save it somewhere else" if designer else "free some space")
        assert status == (2 if designer else 1) and tree(tmp_path) == before


@pytest.mark.parametrize("name", WRITERS)
def test_a_kill_at_any_moment_leaves_one_whole_edition_and_the_next_write_tidies_up(tmp_path, name):
    write, (first, second) = WRITERS[name], (tmp_path / "first", tmp_path / "second")
    for edition, folder in enumerate((first, second), start=1):
        folder.mkdir()
        write(folder, edition)
    earlier, later = content(first / name), content(second / name)
    midway = [] if name.endswith(("mp4", "gif")) else [partial(killed_at_byte, 700)]  # ffmpeg writes those bytes
    found = []
    for number, kill in enumerate(itertools.chain(midway, (partial(killed_at_change, n) for n in itertools.count(1)))):
        folder = shutil.copytree(first, tmp_path / str(number))
        status, errors = failing(partial(write, folder, 2), kill)
        if status == 0:
            break
        assert status == KILLED, errors
        assert content(folder / name) in (earlier, later)
        found.append(content(folder / name) == earlier)
        if not name.endswith("gif") or number == 1:  # which is slow to write
            write(folder, 2)
            assert content(folder / name) == later and names(folder) == names(second)
    assert earlier != later and found[:2] == [True, True] and found == sorted(found, reverse=True)


def test_a_series_needs_no_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    WRITERS["run.pvd"](tmp_path, 1)
    before = tree(tmp_path)
    WRITERS["run.pvd"](tmp_path, 2)
    monkeypatch.setattr(os, "link", refuse)
    WRITERS["run.pvd"](tmp_path, 1)
    assert tree(tmp_path) == before


def progress(folder):
    """The updates in the checkpoint, and those in the log."""
    steps = content(folder / "checkpoint.safetensors")[0]["record"]["steps"]
    rows = (folder / "log.csv").read_text().splitlines()[1:]
    return steps // UPDATE, [int(row.split(",")[0]) // UPDATE for row in rows]


def test_a_run_resumes_after_a_kill_at_any_moment(tmp_path):
    search(tmp_path / "run", 1)
    kills = itertools.chain([partial(killed_at_byte, 700)], (partial(killed_at_change, n) for n in itertools.count(1)))
    saved = set()
    for number, kill in enumerate(kills):
        folder = shutil.copytree(tmp_path / "run", tmp_path / str(number))
        status, errors = failing(partial(search, folder, 2), kill)
        if status == 0:
            break
        assert status == KILLED, errors
        saved.add(progress(folder)[0])
        read_controller(folder / "policy.safetensors")
        search(folder, 3)
        assert progress(folder) == (3, [1, 2, 3]) and not list(folder.glob(SCRATCH))
    assert saved == {1, 2}


def test_a_run_killed_in_its_first_checkpoint_can_start_again(tmp_path):
    assert failing(partial(search, tmp_path, 1), partial(killed_at_byte, 700))[0] == KILLED
    assert list(tmp_path.glob(SCRATCH))
    search(tmp_path, 1)
    assert progress(tmp_path) == (1, [1]) and not list(tmp_path.glob(SCRATCH))


@pytest.mark.parametrize(("size", "culprit"), [(700, "checkpoint"), (2500, "policy"), (4000, "tensorboard|log")])
def test_a_run_resumes_after_a_full_disk(tmp_path, size, culprit):
    search(tmp_path, 1)
    before = {name: content(tmp_path / f"{name}.safetensors") for name in ("checkpoint", "policy")}
    status, errors = failing(partial(search, tmp_path, 10_000), partial(no_room, size))
    path = errors.split(": ")[1]
    assert_one_line(errors, path, "free some space, and carry on with --resume")
    assert status == 1 and path.startswith(tuple(str(tmp_path / name) for name in culprit.split("|")))
    for name, (_, tensors) in before.items():
        assert content(tmp_path / f"{name}.safetensors")[1] == tensors
    search(tmp_path, 2)
    assert progress(tmp_path) == (2, [1, 2])


def test_a_full_disk_leaves_no_torn_row(tmp_path):
    status, errors = failing(partial(fill_log, tmp_path), partial(no_room, 600))
    assert_one_line(errors, tmp_path / "log.csv", "free some space")
    assert status == 1 and (tmp_path / "log.csv").read_text().endswith("\n5,,1\n")


def test_the_mesh_cache_survives_both(tmp_path):
    status, errors = failing(partial(cache_entry, tmp_path, 1), partial(no_room, 700))
    assert status == 0 and errors.count("\n") == 1 and "TSB_CACHE_DIR" in errors
    assert failing(partial(cache_entry, tmp_path, 2), partial(killed_at_byte, 700))[0] == KILLED
    assert [cache_entry(tmp_path, edition)[0].max() for edition in (3, 4)] == [3, 3]
    assert not list(tmp_path.rglob(SCRATCH))


def test_the_cache_of_machine_code_survives_both(tmp_path):
    assert failing(partial(kernel_entry, tmp_path, 1), partial(no_room, 700)) == (0, "")
    assert failing(partial(kernel_entry, tmp_path, 2), partial(killed_at_byte, 700))[0] == KILLED
    assert [kernel_entry(tmp_path, edition)[0] for edition in (3, 4)] == [3, 3]
    assert not list(tmp_path.rglob(SCRATCH))


def test_only_abandoned_scratch_is_swept(tmp_path):
    young, old = (tmp_path / SCRATCH.replace("*", name) for name in ("young", "old"))
    young.mkdir()  # by a process that is about to lock it
    old.mkdir()
    os.utime(old, (0, 0))
    with replacing(tmp_path / "slow.txt") as scratch:
        scratch.write_text("slow")
        with scratch_folder(tmp_path):
            pass
        assert failing(partial(WRITERS["run.npz"], tmp_path, 1), int) == (0, "")
    assert set(os.listdir(tmp_path)) == {"slow.txt", "run.npz", young.name}
