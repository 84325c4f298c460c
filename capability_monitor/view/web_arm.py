"""A URDF's arm in a viser scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from capability_monitor.model.rigid import joint_motion, z_onto
from capability_monitor.model.urdf import MOVABLE, numbers, origin_of, parse_urdf
from capability_monitor.model.xml_input import parse_xml
from capability_monitor.sets.arrays import Array

_GREY = (0.8, 0.8, 0.82, 1.0)
_ROD = 0.025  # the radius of the rods that stand in for meshes (m)


def placed(pose: Array) -> dict[str, Array]:
    """Return a pose as viser takes it."""
    return {"position": pose[:3, 3], "wxyz": np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)}


class WebArm:
    """Draws boxes, cylinders and spheres. A link that has none of them is drawn as rods to its children."""

    def __init__(self, scene: Any, urdf: str) -> None:
        self._description, root = parse_urdf(urdf), parse_xml(urdf)
        self._positions: dict[str, float] = {}
        self._colors = {each.get("name"): numbers(each, "color", "rgba", _GREY) for each in root.findall("material")}
        self._root, self._frames = scene.add_frame("/arm", show_axes=False), {}
        for k, link in enumerate(root.findall("link")):
            name = link.get("name", "").strip()
            self._frames[name] = scene.add_frame(f"/arm/{k}", show_axes=False)
            drawn = [self._draw(scene, f"/arm/{k}/{v}", visual) for v, visual in enumerate(link.findall("visual"))]
            children = [joint.origin[:3, 3] for joint in self._description.joints.values() if joint.parent == name]
            for c, end in enumerate([] if any(drawn) or not (drawn or self._description.links[name]) else children):
                if length := float(np.linalg.norm(end)):
                    pose = z_onto(end / length)
                    pose[:3, 3] = end / 2
                    scene.add_cylinder(f"/arm/{k}/rod{c}", _ROD, length, color=_GREY[:3], **placed(pose))

    def remove(self) -> None:
        """Take the arm out of the scene."""
        self._root.remove()

    def move(self, positions: Mapping[str, float]) -> dict[str, Array]:
        """Set some joints, and return every link's pose."""
        self._positions.update({name: value for name, value in positions.items() if abs(value) < 1e9})
        poses = {self._description.root: np.eye(4)}
        for name, joint in self._description.joints.items():
            leader, factor, offset = joint.mimic or (name, 1.0, 0.0)
            value = factor * self._positions.get(leader, 0.0) + offset if joint.kind in MOVABLE else 0.0
            poses[joint.child] = (
                poses[joint.parent] @ joint.origin @ joint_motion(joint.axis, value, joint.kind == "prismatic")
            )
        for link, pose in poses.items():
            self._frames[link].position, self._frames[link].wxyz = placed(pose).values()
        return poses

    def _draw(self, scene: Any, path: str, visual: Element) -> bool:
        material = visual.find("material")
        named = _GREY if material is None else self._colors.get(material.get("name"), _GREY)
        style = {
            "color": tuple(numbers(visual, "material/color", "rgba", tuple(named))[:3].tolist()),
            **placed(origin_of(visual)),
        }
        if visual.find("geometry/box") is not None:
            scene.add_box(path, dimensions=numbers(visual, "geometry/box", "size", (0.0, 0.0, 0.0)).tolist(), **style)
        elif visual.find("geometry/cylinder") is not None:
            scene.add_cylinder(
                path,
                *(float(numbers(visual, "geometry/cylinder", key, (0.0,))[0]) for key in ("radius", "length")),
                **style,
            )
        elif visual.find("geometry/sphere") is not None:
            scene.add_icosphere(path, float(numbers(visual, "geometry/sphere", "radius", (0.0,))[0]), **style)
        else:
            return False
        return True
