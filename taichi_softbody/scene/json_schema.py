"""Write the JSON Schema of scene files, with which an editor can check and complete them."""

import argparse
import json
from pathlib import Path
from typing import Any

from taichi_softbody.scene.schema._scene import Scene

SCHEMA_FILE = Path(__file__).with_name("scene.schema.json")

# Pydantic leaves a bound under its own name when it follows a validator.
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def scene_schema() -> dict[str, Any]:
    schema = Scene.model_json_schema()
    _as_in_files(schema, schema["$defs"])
    schema["$defs"]["Selection"] = {"anyOf": [{"type": "string"}, schema["$defs"]["Selection"]]}  # a group's name alone
    schema["required"] = ["format", *schema["required"]]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "taichi_softbody scene", **schema}


def _as_in_files(node: Any, definitions: dict[str, Any]) -> None:
    """A file must give each `shape` or `kind`, though the Python classes have defaults for them."""
    if isinstance(node, dict):
        if isinstance(node.get("title"), str):
            del node["title"]
        if choice := node.pop("discriminator", None):
            for reference in choice["mapping"].values():
                member = definitions[reference.rpartition("/")[2]]
                member["required"] = sorted({choice["propertyName"], *member.get("required", [])})
        for name in sorted(_BOUNDS.keys() & node.keys()):
            node[_BOUNDS[name]] = node.pop(name)
        if node.get("format") == "path":
            del node["format"]
        if (items := node.get("prefixItems")) and all(item == items[0] for item in items):
            node["items"] = node.pop("prefixItems")[0]  # which editors that stop at draft 7 understand too
        if isinstance(node.get("default"), dict):
            del node["default"]  # a section's own keys give theirs
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _as_in_files(child, definitions)


def main() -> None:
    SCHEMA_FILE.write_text(json.dumps(scene_schema(), indent=1) + "\n", encoding="utf-8", newline="\n")
    print(f"Wrote {SCHEMA_FILE}")


if __name__ == "__main__":
    argparse.ArgumentParser("python -m taichi_softbody.scene.json_schema", description=__doc__).parse_args()
    main()
