"""The shipped animals and robots, one to a file: its generator, its keys in a scene, and any skin."""

from typing import TypeAlias

import numpy as np

from taichi_softbody.creatures import _dolphin, _ray, _shark, _snake
from taichi_softbody.creatures._biped import Biped as Biped
from taichi_softbody.creatures._cuttlefish import Cuttlefish
from taichi_softbody.creatures._dolphin import Dolphin
from taichi_softbody.creatures._eels import Eel, Lamprey
from taichi_softbody.creatures._gripper import Gripper
from taichi_softbody.creatures._letters import Letter as Letter
from taichi_softbody.creatures._octopus import Octopus
from taichi_softbody.creatures._pneunet import Pneunet
from taichi_softbody.creatures._ray import Ray
from taichi_softbody.creatures._shark import Shark
from taichi_softbody.creatures._snake import Snake
from taichi_softbody.creatures._starfish import Starfish
from taichi_softbody.creatures._stingray import Stingray
from taichi_softbody.creatures._trunk import Trunk
from taichi_softbody.geometry._skinning import SkinnedMesh
from taichi_softbody.geometry.spring_body import SpringBody

Animal: TypeAlias = Octopus | Lamprey | Eel | Starfish | Stingray | Cuttlefish
SpringAnimal: TypeAlias = Snake | Shark | Ray | Dolphin
Robot: TypeAlias = Trunk | Pneunet | Gripper

_SKINS = {"snake": _snake, "shark": _shark, "ray": _ray, "dolphin": _dolphin}


def skinned_mesh(body: SpringBody, colour: tuple[float, float, float]) -> SkinnedMesh:
    animal = _SKINS[body.animal]
    return SkinnedMesh(body, animal.skin_parts(np.array(colour)), animal.SKIN_REACH)
