"""Makes the glTF files here, and saves where Blender itself puts their triangles, in glTF's axes.

    blender -b -P tests/exports/from_blender.py

Blender 3.4.1 wrote them. gltfpack made `packed.glb` from `rig.glb`, and with `-c`, `meshopt.glb`.
"""

from pathlib import Path

import bpy
import numpy as np

HERE = Path(__file__).parent
np.bool = bool  # the exporter of Blender 3.4 needs it


def export(name, **options):
    bpy.context.view_layer.update()
    triangles = []
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.object.type == "MESH":
            mesh = instance.object.to_mesh()
            mesh.calc_loop_triangles()
            points = np.array([instance.matrix_world @ vertex.co for vertex in mesh.vertices])
            triangles.append(points[[list(triangle.vertices) for triangle in mesh.loop_triangles]])
    np.save(HERE / f"{name}.npy", np.concatenate(triangles)[..., [0, 2, 1]] * [1, 1, -1])
    bpy.ops.export_scene.gltf(filepath=str(HERE / f"{name}.glb"), export_format="GLB", **options)


def twins():
    """One cube with two materials, placed twice under a stretched parent, and once mirrored."""
    bpy.ops.object.empty_add(location=(1, 0, 0.5), rotation=(0, 0, 0.7))
    parent = bpy.context.active_object
    parent.scale = 2, 1, 0.5
    bpy.ops.mesh.primitive_cube_add(size=0.2, location=(0.3, 0.1, 0), rotation=(0.4, 0, 0))
    cube = bpy.context.active_object
    for name in "ab":
        cube.data.materials.append(bpy.data.materials.new(name))
    cube.data.polygons[0].material_index = 1
    twin = bpy.data.objects.new("twin", cube.data)
    bpy.context.collection.objects.link(twin)
    cube.parent, twin.parent, twin.location, twin.scale = parent, parent, (-0.4, 0, 0.2), (-1, 1, 2)
    bpy.ops.object.light_add()
    export("twins", export_lights=True)
    bpy.ops.export_scene.gltf(filepath=str(HERE / "twins apart.gltf"), export_format="GLTF_SEPARATE")


def rig():
    """A prism with a shape key at a half, bent by a bone."""
    bpy.ops.mesh.primitive_cylinder_add(vertices=6, radius=0.05, depth=0.4, location=(0, 0, 0.2))
    prism = bpy.context.active_object
    prism.shape_key_add(name="Basis")
    key = prism.shape_key_add(name="fat")
    for point in key.data:
        point.co.x *= 2
    key.value = 0.5
    bpy.ops.object.armature_add(location=(0, 0, 0))
    armature = bpy.context.active_object
    bpy.ops.object.mode_set(mode="EDIT")
    lower, upper = armature.data.edit_bones[0], armature.data.edit_bones.new("top")
    lower.tail, upper.head, upper.tail, upper.parent = (0, 0, 0.2), (0, 0, 0.2), (0, 0, 0.4), lower
    bpy.ops.object.mode_set(mode="OBJECT")
    for name, weights in ("Bone", (1, 0.25)), ("top", (0, 0.75)):
        group = prism.vertex_groups.new(name=name)
        for vertex in prism.data.vertices:
            group.add([vertex.index], weights[vertex.co.z > 0], "REPLACE")
    prism.parent = prism.modifiers.new("skin", "ARMATURE").object = armature
    armature.location, armature.rotation_euler = (0.5, 0.2, 0), (0, 0.3, 0)
    armature.pose.bones["top"].rotation_mode = "XYZ"
    armature.pose.bones["top"].rotation_euler = 0.6, 0, 0
    export("rig", export_current_frame=True)


for make in twins, rig:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    make()
