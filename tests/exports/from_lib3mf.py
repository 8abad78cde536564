"""Makes `assembly.3mf` with lib3mf 2.5, the 3MF Consortium's library, and saves where that puts its triangles."""

from pathlib import Path

import lib3mf
import numpy as np

HERE = Path(__file__).parent
wrapper = lib3mf.get_wrapper()


def transform(rows):
    made = wrapper.GetIdentityTransform()
    for row, column in np.ndindex(4, 3):
        made.Fields[row][column] = rows[row][column]
    return made


model = wrapper.CreateModel()
model.SetUnit(lib3mf.ModelUnit.Inch)
tet, pair = model.AddMeshObject(), model.AddComponentsObject()
tet.SetGeometry(
    [lib3mf.Position(point) for point in [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)]],
    [lib3mf.Triangle(face) for face in [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]],
)
tet.SetPackagePart(model.FindOrCreatePackagePart("/3D/Objects/tet.model"))
pair.AddComponent(tet, transform([[0, 1, 0], [-1, 0, 0], [0, 0, 1], [5, 0, 0]]))
pair.AddComponent(tet, transform([[-1, 0, 0], [0, 1, 0], [0, 0, 2], [0, 4, 1]]))
model.AddBuildItem(pair, transform([[1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6], [1, 2, 3]]))
model.AddBuildItem(tet, transform([[1, 0, 0], [0, 1, 0], [0, 0, 1], [-9, 0, 0]]))
model.QueryWriter("3mf").WriteToFile(str(HERE / "assembly.3mf"))
stl = bytes(model.QueryWriter("stl").WriteToBuffer())
np.save(HERE / "assembly.npy", np.frombuffer(stl, [("normal", "3f4"), ("at", "(3,3)f4"), ("_", "u2")], offset=84)["at"])
