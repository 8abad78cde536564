"""The manual's examples run, its links lead somewhere, and its tables list what ships. test_site.py builds the site.

Examples run as they are written, except that commands get the least budget that they accept.
"""

import re
import runpy
import shlex
import shutil

import meshio
import numpy as np
import pytest
import trimesh
import yaml
from manual import PAGES, ROOT, blocks, inline_code, prose, rows, saved_files, shell_lines, text

from taichi_softbody import design, evaluate, load_scene, train, view
from taichi_softbody.agents import scoreboard
from taichi_softbody.designer.design import Design
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.topology import boundary_faces
from taichi_softbody.scene import shipped_scenes
from taichi_softbody.simulation import Simulation

PARSERS = {
    "view": view.parse,
    "design": design.parse,
    "train": lambda words: train._parser().parse_args(words),
    "evaluate": lambda words: evaluate._parser().parse_args(words),
}
# Commands with these words are only parsed. tests/test_gpu.py, on_cluster.py, test_planar_files.py,
# test_evaluate.py and test_browser_viewer.py run their like.
ELSEWHERE = {"--arch", "--ray", "mesh.json", "--all", "--web"}
SMALL = {"ppo": ["num_envs=2", "rollout_steps=2"], "shac": ["num_envs=2", "horizon=2"]}
SLOW_EXAMPLES = {"docs/fit_material.md"}
TUTORIALS = "docs/watch.md", "docs/own_creature.md", "docs/tasks.md", "docs/fit_material.md"


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """What the examples take the reader to have."""
    folder, fish = tmp_path_factory.mktemp("user"), make_box((400, 80, 120), (1, 1, 1))
    for name, scale in {"fish.stl": 1, "thing.stl": 1, "rock.obj": 0.001}.items():
        meshio.write(folder / name, meshio.Mesh(scale * fish.vertices, [("triangle", boundary_faces(fish.tets))]))
    trimesh.creation.box((0.08, 0.12, 0.4)).export(folder / "fish.glb")  # which faces +z
    ray = Design()
    ray.extend_outline([[0.4, 0], [0.33, -0.1], [0.1, -0.2], [-0.2, -0.1], [-0.4, 0]])
    ray.add_muscle([[0.3, -0.06], [0, -0.1], [-0.3, -0.06]])
    ray.save(folder / "ray.yaml")
    return folder


@pytest.fixture
def workplace(page, users_files, tmp_path, monkeypatch):
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    for name, code in saved_files(page).items():
        (tmp_path / name).write_text(code)
    (tmp_path / "scenes").symlink_to(ROOT / "scenes")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TSB_CACHE_DIR", str(users_files.with_name("filled")))
    monkeypatch.setattr("taichi_softbody.agents.runs._log.TrainingLog.draw", lambda self, title: None)
    return tmp_path


def our_commands(page):
    """Each is the name of a command or of a script that the page gives, and its arguments."""
    for program, *words in shell_lines(page):
        if program == "python" and words[0] == "-m" and words[1].startswith("taichi_softbody."):
            yield words[1].rpartition(".")[2], words[2:]
        elif program == "python" and words[0] in saved_files(page):
            yield words[0], words[1:]


def python_examples(page):
    """Without the saved files, which the page's commands run."""
    return [code for code in blocks(page, "python") if code not in saved_files(page).values()]


def run_briefly(name, words, arguments):
    if name == "view":
        return view.main([*words, "--headless", "--seconds", "0.1", "--size", "64", "48"])
    if name == "evaluate":
        return evaluate.main([*words, "--episodes", "1", "--threads", "1"])
    if name == "design":  # tests/test_designer_window.py opens the window on it
        return int(design.open_design(arguments)[0].body is None)
    small = SMALL.get(arguments.method or load_scene(arguments.scene).training.method, ["population=16"])
    return train.main([*words, "--steps", "1", "--threads", "1", "--set", *small])


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(our_commands(page))])
def test_commands_run_in_order(page, workplace):
    for name, words in our_commands(page):
        if name in saved_files(page):
            runpy.run_path(name, run_name="__main__")
            continue
        arguments = PARSERS[name](words)
        if not ELSEWHERE & set(words):
            assert run_briefly(name, words, arguments) == 0, words
            for option in "out", "record", "export":
                assert not (output := getattr(arguments, option, None)) or output.exists()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW_EXAMPLES))
        for page in PAGES
        if python_examples(page) and page != "docs/cluster.md"
    ],
)
def test_python_examples_run(page, workplace):
    """tests/on_cluster.py runs that of the cluster. Some hold assertions of their own."""
    (workplace / "runs/swim").mkdir(parents=True)
    shutil.copy(ROOT / "scenes/policies/octopus_swim.safetensors", "runs/swim/policy.safetensors")
    for number, example in enumerate(python_examples(page), 1):
        names = {"__name__": "__main__"}
        exec(compile(example, f"{page}, example {number}", "exec"), names)
        assert all(np.isfinite(made.positions).all() for made in names.values() if isinstance(made, Simulation))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "yaml")])
def test_scene_examples_play(page, workplace):
    for example in filter(yaml.safe_load, blocks(page, "yaml")):
        body = "" if "creature:" in example else "format: 1\ncreature: {body: {shape: letter, letter: I}}\n"
        (workplace / "example.yaml").write_text(body + example)
        assert view.main(["example.yaml", "--headless", "--seconds", "0.1"]) == 0


@pytest.mark.parametrize("page", ["README.md", *TUTORIALS])
def test_every_saved_file_is_used(page):
    used = "".join([*blocks(page, "sh"), *python_examples(page)])
    assert used and all(name in used for name in saved_files(page))


def test_the_readme_has_the_script_of_the_tutorial():
    assert saved_files("README.md") == saved_files("docs/own_creature.md") != {}


@pytest.mark.parametrize("page", PAGES)
def test_scripts_and_their_flags_exist(page):
    for command in [*inline_code(page), *map(" ".join, shell_lines(page))]:
        for script, rest in re.findall(r"((?:benchmarks|examples|tests)/\w+\.py)(.*)", command):
            source = (ROOT / script).read_text()
            assert all(f'"{flag}"' in source for flag in re.findall(r"--[a-z-]+", rest)), command


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    """As the Markdown is read in a checkout. The generated pages exist only in the site."""
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https:)([^)]+)\)", prose(page))):
        if target.startswith("reference/"):
            continue
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert all(f"({page})" in text("README.md").partition("## Manual")[2] for page in PAGES[1:])


def test_the_papers_commands_name_shipped_scenes():
    commands = [words for code in inline_code("docs/papers.md") if (words := shlex.split(code))[0] in PARSERS]
    scenes = {PARSERS[name](words).scene for name, *words in commands if words}
    assert scenes and scenes <= set(shipped_scenes())


def test_every_family_of_environments_has_the_same_headings():
    parts = text("docs/environments.md").split("\n## ")[1:]
    families = [re.findall(r"^\*\*(.*?)\.\*\*", part, re.MULTILINE) for part in parts]
    assert families == [["Actions", "Observations", "Start", "Reward", "Success and ending"]] * 5


def test_the_scores_are_those_that_the_command_prints():
    assert scoreboard.HEADING in text("docs/scores.md")
    table = text("docs/scores.md").partition(scoreboard.HEADING)[2].partition("\n\n")[0]
    assert [row[0] for row in rows(table)] == shipped_scenes()
    scene = load_scene("shark_swim")  # one whose figures depend neither on the seed nor on the processor
    printed = scoreboard.table_row(scene, scoreboard.scene_report(scene, scoreboard.EPISODES, evaluate.UNSEEN_SEED))
    assert printed in text("docs/scores.md")
