"""What the controller needs of a scene, beyond what the schema can see."""

from taichi_softbody.model import Model
from taichi_softbody.model.polylines import segment_owners
from taichi_softbody.physics import elasticity, ground, muscles, viscosity
from taichi_softbody.scene.io._diagnosis import suggest
from taichi_softbody.scene.io._source import Keys
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._goals import BUILT_IN_POINTS, Phase, Qpcc

KEYS = ("controller", "qpcc")
MOST_ACTUATORS = 1000  # the QPs are dense
_MODELLED = {elasticity.solid, muscles.polyline_fibres, viscosity.rayleigh, ground.coulomb, ground.directional}


def check_modelled(model: Model) -> None:
    """Refuse what the linear model would leave out."""
    scene, floor, (x, y, z) = model.scene, model.scene.ground, model.scene.medium.gravity
    if floor is None or floor.law != "coulomb" or floor.slope or floor.bumps:
        raise scene_error(scene, ("ground",), "qpcc needs level Coulomb ground: write `ground: {friction: 0.8}`")
    if scene.medium.water or x or z or y >= 0:
        raise scene_error(scene, ("medium",), "qpcc needs air, and gravity along -y: remove this section")
    if len(segment_owners(model.polylines)) != model.num_actuators or not 0 < model.num_actuators <= MOST_ACTUATORS:
        message = f"qpcc drives 1 to {MOST_ACTUATORS} segments of polylines, and no other muscles: use only those"
        raise scene_error(scene, ("creature", "muscles"), message)
    if scene.creature.energies:
        raise scene_error(scene, ("creature", "energies"), "qpcc's own model would leave these out: remove them")
    if scene.creature.material.law != "corotational":
        raise scene_error(scene, ("creature", "material", "law"), "qpcc's own model is corotational: remove this")
    laws = {energy.law for energy in model.energies}
    if not laws <= _MODELLED or elasticity.solid not in laws or not model.free.all():
        raise scene_error(scene, ("creature",), "qpcc models a free elastic solid: remove any shell, springs or pins")
    if scene.nerves.smoothing:
        message = "qpcc expects its commands to act at once: remove this, and raise controller.qpcc.smoothing"
        raise scene_error(scene, ("nerves", "smoothing"), message)


def check_names(model: Model, settings: Qpcc, *, has_base: bool) -> None:
    points = [*BUILT_IN_POINTS, *settings.points]
    fibres = list(dict.fromkeys(name for line in model.polylines for name in (line.group, line.name)))
    holders: list[tuple[Keys, Qpcc | Phase]] = [(KEYS, settings)]
    holders += [((*KEYS, "phases", index), phase) for index, phase in enumerate(settings.phases)]
    for keys, holder in holders:
        for name in holder.relaxed:
            if name not in fibres:
                message = f"the creature has no fibre or group named {name!r}: {suggest(name, fibres)}"
                raise scene_error(model.scene, (*keys, "relaxed"), message)
        for index, goal in enumerate(holder.goals):
            if goal.kind == "base_area" and not has_base:
                message = "no face of the body lies flat on the ground, so it has no base: remove this goal"
                raise scene_error(model.scene, (*keys, "goals", index), message)
            for key in ("of", "relative_to", "over"):
                if (point := getattr(goal, key, None)) is not None and point not in points:
                    message = f"there is no point {point!r}: add it under points, or {suggest(point, points)}"
                    raise scene_error(model.scene, (*keys, "goals", index, key), message)
