"""The .glb export, played back by hand from the glTF specification, then by the Khronos validator and by three.js."""

import json
import struct
import subprocess

import numpy as np
import pytest
from bodies import box
from browsers import npm_package, open_page, screenshot
from drifting_player import PANE, DriftingPlayer, cube_model
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from taichi_softbody.model import build_model
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.recording import exporting
from taichi_softbody.render.stage import Stage
from taichi_softbody.scene import load_scene
from taichi_softbody.view import main

STEPS = 40
BALL = {"body": {"shape": "ball", "radius": 0.05}, "position": (0.3, 0.1, 0), "colour": (0, 0.5, 0)}


class Glb:
    def __init__(self, path):
        data = path.read_bytes()
        magic, version, size, length = struct.unpack("<4sIII", data[:16])
        assert (magic, version, size) == (b"glTF", 2, len(data))
        self.root, self._data = json.loads(data[20 : 20 + length]), data[28 + length :]
        self.nodes = {node["name"]: node for node in self.root["nodes"]}

    def array(self, index):
        accessor = self.root["accessors"][index]
        view = self.root["bufferViews"][accessor["bufferView"]]
        values = np.frombuffer(self._data, "<f4", view["byteLength"] // 4, view["byteOffset"])
        return values.reshape(accessor["count"], -1)

    def track(self, name, path):
        """A row for each frame, or None if it is not animated."""
        for animation in self.root.get("animations", []):
            for channel in animation["channels"]:
                if channel["target"] == {"node": list(self.nodes).index(name), "path": path}:
                    sampler = animation["samplers"][channel["sampler"]]
                    return self.array(sampler["output"]).reshape(len(self.array(sampler["input"])), -1)

    def primitive(self, name):
        return self.root["meshes"][self.nodes[name]["mesh"]]["primitives"][0]

    def values(self, name, key, frame):
        primitive, weights = self.primitive(name), self.track(name, "weights")
        values = self.array(primitive["attributes"][key]).astype(float)
        for number, target in enumerate(primitive.get("targets", [])):
            values += weights[frame, number] * self.array(target[key]) if key in target else 0
        return values

    def points(self, name, frame):
        shift, turn = (
            self.nodes[name][path] if (rows := self.track(name, path)) is None else rows[frame]
            for path in ("translation", "rotation")
        )
        return Rotation.from_quat(turn).apply(self.values(name, "POSITION", frame)) + shift

    def colour(self, name):
        return self.root["materials"][self.primitive(name)["material"]]["pbrMetallicRoughness"]["baseColorFactor"]


class Tumbler(DriftingPlayer):
    """It ripples, turns twice over and flushes. Its prop rises, and its obstacle swings."""

    def step(self):
        super().step()
        rest, phase = self.model.vertices, 5 * self.time
        bent = rest + 0.02 * np.sin(phase + 20 * np.roll(rest, 1, axis=1)) * np.sin(0.7 * phase)
        self.positions[:] = Rotation.from_rotvec([0, 2 * phase, 0]).apply(bent) + self.time * np.array([0.1, 0, 0])
        self.vertex_activation[:] = self.time / (STEPS * self.dt)

    @property
    def prop_positions(self):
        return self.rest_props + np.array([0, self.time, 0])

    @property
    def obstacle_transforms(self):
        return np.column_stack([Rotation.from_rotvec([self.time, 0, 0]).as_matrix(), [0, 0, -self.time]])[None]


def export(player, path, steps=STEPS):
    """Gives the shapes that a window would draw in each frame."""
    playback, stage = Playback(player), Stage(player.model)
    with exporting(playback, path):
        pictures = [stage.picture(**playback._shown).shapes]
        for _ in range(steps):
            playback.step()
            pictures.append(stage.picture(**playback._shown).shapes)
    return pictures


@pytest.fixture(scope="module")
def tumble(tmp_path_factory):
    from taichi_softbody.model.assembly import build_props

    scene = box(props=[BALL], obstacles=[PANE], camera={"azimuth": 0, "elevation": 0, "follow": False, "distance": 6})
    scene = scene.model_copy(update={"creature": scene.creature.model_copy(update={"colour": (0.0, 0.0, 1.0)})})
    player, path = Tumbler(build_model(scene), task_target=None), tmp_path_factory.mktemp("glb") / 'a "<b>" é.glb'
    player.rest_props = build_props(scene)[0].vertices
    return path, export(player, path)


def gap(points, shape):
    drawn = shape.vertices[np.unique(shape.faces)]
    return max(KDTree(drawn).query(points)[0].max(), KDTree(points).query(drawn)[0].max())


def test_every_frame_is_what_the_window_draws(tumble):
    glb, pictures = Glb(tumble[0]), tumble[1]
    for frame, (creature, prop, obstacle) in enumerate(pictures):
        assert gap(glb.points("creature", frame), creature) < 0.002 * 0.2 * np.sqrt(3)  # in each coordinate
        assert gap(glb.points("prop 0", frame), prop) < 1e-6
        assert gap(glb.points("obstacle 0", frame), obstacle) < 1e-6
        linear = ((creature.colours[0] + 0.055) / 1.055) ** 2.4
        assert np.abs(glb.values("creature", "COLOR_0", frame) - linear).max() < 0.031
    assert glb.colour("prop 0") == pytest.approx([0, 0.214, 0, 1], abs=1e-3)  # 0.5 in sRGB
    assert glb.colour("obstacle 0") == [0, 1, 0, 0.5]
    assert glb.root["asset"]["extras"]["taichi_softbody_format"] == 1
    assert glb.root["scenes"][0]["name"] == tumble[0].stem


def test_players_can_follow_it(tumble):
    """Blender clamps weights, and a quaternion that changes sign sends some players the long way round."""
    glb = Glb(tumble[0])
    weights, turns = glb.track("creature", "weights"), glb.track("creature", "rotation")
    assert weights.min() >= 0 and weights.max() <= 1 and weights.shape[1] < STEPS / 2
    assert ((turns[1:] * turns[:-1]).sum(axis=1) > 0).all()
    assert "targets" not in glb.primitive("prop 0")


@pytest.mark.parametrize(("name", "extra"), [("tetrapus_rough", "ground"), ("dolphin_leap", "water")])
def test_the_ground_and_the_sea_reach_along_the_path(tmp_path, name, extra):
    model = build_model(load_scene(name))
    export(DriftingPlayer(model, velocity=(300 * model.body_length, 0, 0)), tmp_path / "run.glb", steps=3)
    glb = Glb(tmp_path / "run.glb")
    x = glb.values(extra, "POSITION", 0)[:, 0]
    assert x.min() < glb.points("creature", 0)[:, 0].min() and glb.points("creature", 3)[:, 0].max() < x.max()


def test_colours_by_a_measurement_share_one_scale(tmp_path):
    player = DriftingPlayer(cube_model())
    player.vertex_field = lambda name: np.full(len(player.positions), 60_000 * player.time)
    playback = Playback(player)
    playback.field = "stress"
    with exporting(playback, tmp_path / "run.glb"):
        playback.step()
        playback.step()
    glb = Glb(tmp_path / "run.glb")
    assert glb.root["asset"]["extras"]["colours"] == "von Mises stress, from 0 to 5 kPa"
    assert (np.diff([glb.values("creature", "COLOR_0", frame)[0, 1] for frame in range(3)]) > 0.1).all()


VALIDATE = """
const [validator, fs] = [require(process.argv[1]), require("fs")];
Promise.all(process.argv.slice(2).map(file => validator.validateBytes(new Uint8Array(fs.readFileSync(file)))))
    .then(reports => console.log(JSON.stringify(reports.map(report => report.issues.messages))));
"""


@pytest.mark.slow
def test_the_khronos_validator_finds_nothing_and_the_octopus_is_small(tumble, tmp_path):
    validator, octopus = npm_package("gltf-validator"), tmp_path / "octopus.glb"
    assert main(["octopus_bottle", "--headless", "--seconds", "10", "--export", str(octopus)]) == 0
    assert octopus.stat().st_size < 20e6
    for name, steps in ("biped_walk", 2), ("dolphin_ball", 2), ("snake_crawl", 0):
        export(DriftingPlayer(build_model(load_scene(name)), velocity=(1, 0, 0)), tmp_path / f"{name}.glb", steps)
    files = [tumble[0], *tmp_path.glob("*.glb")]
    assert json.loads(subprocess.check_output(["node", "-e", VALIDATE, validator, *files])) == [[]] * 5


THREE_PAGE = """
<body style="margin: 0"><script type="importmap">{"imports": {"three": "/three/build/three.module.js"}}</script>
<script type="module">
import * as THREE from "three";
import {GLTFLoader} from "/three/examples/jsm/loaders/GLTFLoader.js";
const file = await new GLTFLoader().loadAsync("/run.glb"), renderer = new THREE.WebGLRenderer();
const mixer = new THREE.AnimationMixer(file.scene), body = file.scene.getObjectByName("creature");
renderer.setSize(innerWidth, innerHeight);
document.body.append(renderer.domElement);
file.scene.add(new THREE.AmbientLight(0xffffff, 3));
mixer.clipAction(file.animations[0]).play();
window.pointsAt = time => {
    mixer.setTime(time);
    renderer.render(file.scene, file.cameras[0]);
    const point = index => body.localToWorld(body.getVertexPosition(index, new THREE.Vector3())).toArray();
    return Array.from({length: body.geometry.attributes.position.count}, (_, index) => point(index));
};
</script>
"""


def show_in_three(page, path):
    """The page's files come from the disk, and no request leaves the browser."""
    three = npm_package("three")

    def serve(route):
        match route.request.url.removeprefix("http://localhost/").split("/", 1):
            case ["three", name]:
                route.fulfill(path=three / name)
            case ["run.glb"]:
                route.fulfill(body=path.read_bytes())
            case _:
                route.fulfill(body=THREE_PAGE, content_type="text/html")

    page.route("**/*", serve)
    page.goto("http://localhost/")
    page.wait_for_function("window.pointsAt !== undefined")


@pytest.mark.slow
def test_three_js_plays_the_motion_and_the_colours(tumble):
    path, pictures = tumble
    with open_page(200, 200) as (page, _):
        show_in_three(page, path)
        for frame, strongest in (3, 2), (STEPS - 3, 0):  # blue, and then crimson
            assert gap(np.array(page.evaluate("pointsAt", frame / 30)), pictures[frame][0]) < 0.001
            assert screenshot(page)[100, 112].argmax() == strongest
