"""glTF, 3MF and other files that no library at hand writes, made by following each specification."""

import base64
import io
import json
import zipfile
from pathlib import Path

import meshio
import numpy as np
from mesh_files import FACES, TETS, VERTICES, rows

EXPORTS = Path(__file__).with_name("exports")
CASES = Path(__file__).with_name("cases")
_COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "uint32": 5125, "float32": 5126}


class Gltf(dict):
    """The box, in one node. Each array has a buffer of its own."""

    def __init__(self, **more):
        super().__init__(asset={"version": "2.0"}, buffers=[], bufferViews=[], accessors=[], scenes=[{"nodes": [0]}])
        self.primitive = {"attributes": {"POSITION": self.add(VERTICES)}, "indices": self.add(FACES.ravel(), "u2")}
        self.update({"nodes": [{"mesh": 0}], "meshes": [{"primitives": [self.primitive]}]} | more)

    def view(self, values, dtype):
        data = np.asarray(values, dtype).tobytes()
        uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
        self["bufferViews"].append({"buffer": len(self["buffers"]), "byteLength": len(data)})
        self["buffers"].append({"uri": uri, "byteLength": len(data)})
        return {"bufferView": len(self["bufferViews"]) - 1, "componentType": _COMPONENTS[np.dtype(dtype).name]}

    def add(self, values, dtype="f4", **more):
        kind = "SCALAR" if np.ndim(values) == 1 else f"VEC{np.shape(values)[1]}"
        self["accessors"].append(self.view(values, dtype) | {"type": kind, "count": len(values)} | more)
        return len(self["accessors"]) - 1

    def save(self, folder):
        (folder / "a.gltf").write_text(json.dumps(self))
        return folder / "a.gltf"


def model_xml(vertices=VERTICES, faces=FACES, header="", objects="", build='<item objectid="1"/>'):
    points = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>\n' for x, y, z in vertices)
    triangles = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>\n' for a, b, c in faces)
    return (
        f'<?xml version="1.0"?>\n<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" {header}>'
        f'<resources><object id="1"><mesh><vertices>{points}</vertices><triangles>{triangles}</triangles></mesh>'
        f"</object>{objects}</resources><build>{build}</build></model>"
    )


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def package(text, **others):
    return zipped({"3D/3dmodel.model": text, **others})


XDMF = (
    '<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain><Grid>\n<Geometry GeometryType="XYZ">'
    f'<DataItem Dimensions="12 3" Precision="8" Format="XML">{rows("", VERTICES)}</DataItem></Geometry>\n'
    f'<Topology TopologyType="Tetrahedron"><DataItem DataType="Int" Dimensions="10 4" Format="XML">{rows("", TETS)}'
    "</DataItem></Topology></Grid></Domain></Xdmf>\n"
)
THROUGH_MESHIO = ".xdmf", ".bdf", ".xml", ".vol", ".dat", ".su2", ".avs"  # those that need no other package


def write_for_meshio(folder, suffix):
    if suffix == ".xdmf":  # as text, in one file
        (folder / "a.xdmf").write_text(XDMF)
    else:
        meshio.write(folder / f"a{suffix}", meshio.Mesh(VERTICES, [("tetra", TETS)]))
    return folder / f"a{suffix}"


# A block of 2 x 2 x 1 bricks, 2 m by 3 m by 1 m, from x = 10.
GENERATED_INP = (
    "*Part, name=block\n*System\n10, 0, 0\n*Node\n1\n3, 2\n21, , 3\n23, 2, 3\n101, 0, 0, 1\n103, 2, 0, 1\n"
    "121, 0, 3, 1\n123, 2, 3, 1\n*Ngen, nset=rim\n1, 21, 10\n3, 23, 10\n101, 121, 10\n103, 123, 10\n*Ngen\n"
    "1, 3\n11, 13\n21, 23\n101, 103\n113, 111, -1\n121, 123\n*Element, type=C3D8\n1, 1, 2, 12, 11, 101, 102, 112, 111\n"
    "*Elgen, elset=all\n1, 2, , , 2, 10, 10\n*End Part\n*Instance, name=a, part=block\n*End Instance\n"
)
