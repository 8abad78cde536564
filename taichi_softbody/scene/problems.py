"""Naming a scene, and the place in it of a fault that shows only once the model is built."""

from taichi_softbody.errors import InputError
from taichi_softbody.scene.io._source import Keys, keyed
from taichi_softbody.scene.schema._scene import Scene


def scene_error(scene: Scene, keys: Keys, message: str) -> InputError:
    """An error at these keys, with the file and line if the scene was loaded from one."""
    if scene._source is None:
        return InputError(keyed(keys, message))
    return scene._source.error(keys, message)


def scene_name(scene: Scene) -> str:
    """The stem of the scene's file, or "scene" for one built in Python."""
    return "scene" if scene._source is None else scene._source.path.stem
