"""The manual builds as a site whose links all lead somewhere, and whose reference pages follow the code."""

import json
import re
import subprocess
import sys
from functools import cache
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest
import signatures
import yaml
from manual import ROOT, rows, text
from pydantic import BaseModel, Field

from taichi_softbody._fields import Positive, Section
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.registration import SCENES
from taichi_softbody.scene import shipped_scenes
from taichi_softbody.scene.json_schema import scene_schema

sys.path.append(str(ROOT / "docs"))
from generator import keys


class Page(HTMLParser):
    """A built page's anchors, its links, the files that a browser loads with it, and its tables' rows."""

    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.loads, self.rows, self._in_cell = set(), [], [], [], False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.anchors.add(given.get("id"))
        if address := given.get("href") or given.get("src"):
            (self.links if tag == "a" else self.loads).append(address)
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"

    def handle_data(self, data):
        if self._in_cell:
            self.rows[-1][-1] += data


read = cache(Page)


def build(config, folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--config-file", config, "--site-dir", folder]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT / "mkdocs.yml", folder)
    assert done.returncode == 0, done.stderr
    return folder


def built_pages(site):
    """Without the theme's page for a server's errors, whose addresses are absolute."""
    return sorted(set(site.rglob("*.html")) - {site / "404.html"})


@pytest.mark.slow
def test_every_link_and_anchor_leads_somewhere(site):
    assert len(built_pages(site)) > 30
    for path in built_pages(site):
        for link in map(urlsplit, read(path).links + read(path).loads):
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.is_file(), f"{path.name} links to {link.path}"
                assert not link.fragment or link.fragment in read(target).anchors, f"{path.name}: {link.geturl()}"


@pytest.mark.slow
def test_nothing_is_loaded_from_the_network(site):
    assert not [address for path in built_pages(site) for address in read(path).loads if urlsplit(address).netloc]
    for path in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import )["']?(https?:)?//""", path.read_text(encoding="utf-8")), path.name


@pytest.mark.slow
def test_the_search_covers_written_and_generated_pages(site):
    entries = json.loads((site / "search/search_index.json").read_text(encoding="utf-8"))["docs"]
    found = {entry["location"].partition("#")[0] for entry in entries if "stiffness_scale" in entry["text"]}
    assert found >= {"fit_material.html", "reference/scene_keys.html", "reference/api.html"}


@pytest.mark.slow
@pytest.mark.parametrize("link", ["missing.md", "index.md#missing"])
def test_a_broken_link_fails_the_build(link, tmp_path):
    ours = yaml.safe_load(text("mkdocs.yml"))
    (tmp_path / "mkdocs.yml").write_text(yaml.dump({key: ours[key] for key in ("site_name", "strict", "validation")}))
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({link})\n")
    done = build(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert done.returncode and link in done.stderr


@pytest.mark.slow
def test_the_reference_has_every_public_name(site):
    page = read(site / "reference/api.html")
    shown = {anchor.rpartition(".")[2] for anchor in page.anchors - {None}}
    sections = {section.__name__ for section in keys.scene_sections()}
    for module in signatures.public_modules():
        assert set(module.__all__) <= shown | sections, module.__name__
    assert {"taichi_softbody.Simulation.step", "taichi_softbody.Task.reward"} <= page.anchors


@pytest.mark.slow
def test_the_tables_list_every_environment_and_scene(site):
    listed = {row[0]: row[1:] for row in read(site / "reference/environments.html").rows if row}
    assert set(listed) == {*SCENES, *shipped_scenes()}
    for name in "SoftBody/OctopusGrasp-v0", "SoftBody/WormWalk-v0", "SoftBody/TrunkReach-v0":
        envs = SoftBodyVectorEnv(SCENES[name])
        sizes = *envs.single_action_space.shape, *envs.single_observation_space.shape, envs.episodes.limit
        assert listed[name][:5] == [SCENES[name], envs.task.settings.kind, *map(str, sizes)]


def test_every_section_of_the_schema_has_a_table():
    held = {"HeldMesh", "HeldFlatMesh", "_HeldGroup"}  # files that a scene has read, which no one writes
    sections = {name for name, part in scene_schema()["$defs"].items() if part} - held
    assert {f"{{#{name.lower()}}}" for name in sections} <= set(re.findall(r"\{#\w+\}", keys.scene_page()))


def test_no_meaning_outlives_its_key():
    sections = [*keys.scene_sections(), *keys.LEARNERS.values()]
    owners = {
        owner.__name__: owner for section in sections for owner in section.__mro__ if issubclass(owner, BaseModel)
    }
    for name, meanings in keys.MEANINGS.items():
        assert set(meanings) <= {keys.ABOUT, *owners[name].model_fields}, name


class Newcomer(Section):
    size: tuple[Positive, Positive] = (1.0, 2.5)  # its sides, in m
    count: int = Field(ge=1, description="How many there are.")  # not this


def test_a_new_key_is_listed_from_its_declaration():
    assert rows(keys.key_table(Newcomer, {}))[2:] == [
        ["size", "2 numbers >&nbsp;0", "[1, 2.5]", "Its sides, in m."],
        ["count", "integer ≥&nbsp;1", "required", "How many there are."],
    ]
