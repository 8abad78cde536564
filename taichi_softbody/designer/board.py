"""The drawing board: the creature from above, and what the mouse does to it."""

import tkinter as tk
from collections.abc import Callable

import numpy as np

from taichi_softbody.designer.design import Design
from taichi_softbody.geometry.outline import crossings, distances, whole_outline
from taichi_softbody.geometry.splines import sample_spline
from taichi_softbody.geometry.topology import area_vectors, boundary_faces

SIZE = (660, 520)  # pixels, as are the next two
SLACK = 9
HANDLE = 3
BLANK_WIDTH = 1.1  # m
MARGIN = 1.3  # on the extent of a creature that is opened

PAPER, AXIS, FLESH, MESH, INK = "#f7f9fb", "#9aa7b4", "#f3d5c3", "#d9ad94", "#6b4430"
CORD, CHOSEN, FAULT = "#3b6ea5", "#d81b4c", "#ff0000"


class Board(tk.Canvas):
    """`tool` is outline, move or muscle. It tells the window of each edit to make, route drawn and cord picked."""

    def __init__(
        self,
        parent: tk.Misc,
        design: Design,
        tool: tk.StringVar,
        *,
        edit: Callable[[Callable[[], object]], None],
        route: Callable[[np.ndarray], None],
        pick: Callable[[str], None],
    ) -> None:
        super().__init__(parent, width=SIZE[0], height=SIZE[1], background=PAPER, highlightthickness=0)
        self._tool, self._edit, self._route, self._pick = tool, edit, route, pick
        self._middle = np.array(SIZE) / 2
        self._stroke: list[np.ndarray] = []
        self._held: int | None = None  # the outline's point that is being moved
        self._chosen: list[str] = []
        self.show(design)
        self.bind("<ButtonPress-1>", self._press)
        self.bind("<B1-Motion>", self._drag)
        self.bind("<ButtonRelease-1>", self._release)
        self.bind("<Button-2>" if self.tk.call("tk", "windowingsystem") == "aqua" else "<Button-3>", self._remove)
        self.bind("<Configure>", self._resize)

    @property
    def tracing(self) -> bool:
        return bool(self._stroke) or self._held is not None

    def show(self, design: Design) -> None:
        """Take another design, and fit the view to it."""
        self._design, self._centre, self._scale = design, np.zeros(2), SIZE[0] / BLANK_WIDTH
        if design.body is not None:
            points = design.body.vertices[:, ::2]
        else:
            points = whole_outline(design.outline, design.mirror)
        if len(points) > 2:
            self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
            self._scale = 1 / (MARGIN * (np.ptp(points, axis=0) / SIZE).max())

    def redraw(self, chosen: list[str]) -> None:
        design, self._chosen = self._design, chosen
        self.delete("all")
        if (body := design.body) is not None:
            faces = boundary_faces(body.tets)
            faces = np.vstack([faces[area_vectors(body.vertices, faces)[:, 1] > 0], body.triangles])
            for corners in body.vertices[faces[body.vertices[faces, 1].sum(axis=1).argsort()]]:
                self.create_polygon(self._pixels(corners[:, ::2]), fill=FLESH, outline=MESH)
        self._draw_guides()
        if len(design.outline):
            self._draw_outline()
        for name, route in sorted(design.routes.items(), key=lambda item: item[0] in chosen):
            colour = CHOSEN if name in chosen else CORD
            line = self._pixels(sample_spline(route.points, 40))
            self.create_line(line, fill=colour, width=3, arrow="last", arrowshape=(12, 14, 5))

    def _draw_guides(self) -> None:
        (width, height), level = 2 * self._middle, self._pixels(np.array([0, self._design.build.axis]))[1]
        if self._design.mirror:
            self.create_line(0, level, width, level, fill=AXIS, dash=(6, 4))
        self.create_text(width - 6, level - 4, text="head", anchor="se", fill=AXIS)
        self.create_text(6, level - 4, text="tail", anchor="sw", fill=AXIS)
        metres = 10 ** np.floor(np.log10(200 / self._scale))
        self.create_line(10, height - 10, 10 + metres * self._scale, height - 10, fill=AXIS, width=2)
        self.create_text(10, height - 14, text=f"{metres:g} m", anchor="sw", fill=AXIS)

    def _draw_outline(self) -> None:
        points = self._design.outline
        polygon = whole_outline(points, self._design.mirror)
        self.create_line(self._pixels(np.vstack([polygon, polygon[0]])), fill=INK, width=2)
        for point in points:
            self.create_oval(self._around(point, HANDLE), fill=INK, outline=INK)
        for place in crossings(polygon) if len(polygon) > 2 else ():
            self.create_oval(self._around(place, SLACK), outline=FAULT, width=2)

    def _pixels(self, places: np.ndarray) -> list[float]:
        return ((places - self._centre) * self._scale + self._middle).ravel().tolist()

    def _around(self, place: np.ndarray, radius: float) -> list[float]:
        x, y = self._pixels(place)
        return [x - radius, y - radius, x + radius, y + radius]

    def _place(self, event: tk.Event) -> np.ndarray:
        """Held within the board, where it can be reached again."""
        return (np.clip([event.x, event.y], 0, 2 * self._middle) - self._middle) / self._scale + self._centre

    def _point_at(self, event: tk.Event) -> int | None:
        gaps = np.linalg.norm(self._design.outline - self._place(event), axis=1) * self._scale
        return int(gaps.argmin()) if gaps.min(initial=np.inf) <= SLACK else None

    def _resize(self, event: tk.Event) -> None:
        self._middle = np.array([event.width, event.height]) / 2
        self.redraw(self._chosen)

    def _press(self, event: tk.Event) -> None:
        self.focus_set()
        if self._tool.get() == "move":
            self._held = self._point_at(event)
        else:
            self._stroke = [self._place(event)]

    def _drag(self, event: tk.Event) -> None:
        place, held = self._place(event), self._held
        if held is not None and held < len(self._design.outline):
            self._edit(lambda: self._design.move_point(held, place, SLACK / self._scale))
        elif self._stroke:
            self._stroke.append(place)
            self.create_line(self._pixels(np.array(self._stroke[-2:])), fill=INK, width=2)

    def _release(self, event: tk.Event) -> None:
        stroke, slack = np.array(self._stroke), SLACK / self._scale
        self._stroke, self._held = [], None
        self._design.end_gesture()
        if not len(stroke):
            return
        if self._tool.get() == "outline":
            self._edit(lambda: self._design.extend_outline(stroke, slack))
        elif np.ptp(stroke, axis=0).max() > slack:
            self._route(stroke)
        else:
            lines = {name: sample_spline(route.points, 40) for name, route in self._design.routes.items()}
            gaps = {name: distances(stroke[:1], line[:-1], line[1:]).min() for name, line in lines.items()}
            if near := [name for name in sorted(gaps, key=gaps.__getitem__) if gaps[name] <= slack]:
                self._pick(near[0])
            self.redraw(self._chosen)

    def _remove(self, event: tk.Event) -> None:
        if self._tool.get() != "muscle" and (index := self._point_at(event)) is not None:
            self._edit(lambda: self._design.remove_point(index))
