"""The designer's window, in Tk."""

import tkinter as tk
from collections.abc import Callable
from pathlib import Path
from tkinter import filedialog, messagebox, ttk

import numpy as np

from taichi_softbody.designer.board import Board
from taichi_softbody.designer.design import Design
from taichi_softbody.designer.muscles import Beat
from taichi_softbody.designer.scene_file import WouldOverwrite, train_command
from taichi_softbody.designer.screen import Screen
from taichi_softbody.designer.sliders import Sliders
from taichi_softbody.errors import InputError

TOOLS = {
    "outline": "Drag or click to add to the outline. With Mirror on, draw one side, from the head to the tail.",
    "move": "Drag a point of the outline. A right click removes it.",
    "muscle": "Drag a muscle's route, from the head towards the tail. Click a route to choose it.",
}
BEATS: dict[str, Beat] = {"up and down": "vertical", "side to side": "sideways"}
FILE_TYPES = [("Scenes", ".yaml .yml .YAML .YML"), ("All files", "*")]
CALM, ALARM = "#202830", "#c00020"


class Window:
    """`destination` is where a design that has no file yet is saved."""

    def __init__(self, root: tk.Tk, design: Design, destination: Path | None = None) -> None:
        self.root, self.design, self._destination = root, design, destination
        self.cord: str | None = None
        self._tool, self._beat = tk.StringVar(root), tk.StringVar(root, next(iter(BEATS)))
        self._mirror, self._inflate = tk.BooleanVar(root), tk.BooleanVar(root)
        self._linked, self._playing = tk.BooleanVar(root, True), tk.BooleanVar(root, True)
        self.buttons: dict[str, ttk.Button | ttk.Checkbutton | ttk.Radiobutton] = {}

        self._add_toolbar()
        self.status = tk.Text(root, height=3, width=1, wrap="word", font="TkDefaultFont", relief="flat", padx=6, pady=4)
        self.status.pack(side="bottom", fill="x")
        self._add_panel()
        self.board = Board(root, design, self._tool, edit=self._edit, route=self._add_muscle, pick=self._choose)
        self.board.pack(fill="both", expand=True)

        keys = {"z": self._undo, "y": self._redo, "Z": self._redo, "s": self.save, "o": self._open, "q": self.close}
        for key, action in keys.items():
            root.bind(f"<Control-{key}>", lambda event, action=action: action())  # type: ignore[misc]
        root.protocol("WM_DELETE_WINDOW", self.close)
        self._take(design)

    def _add_toolbar(self) -> None:
        bar = ttk.Frame(self.root, padding=4)
        bar.pack(fill="x")
        for text, action in (
            ("Open", self._open),
            ("Save", self.save),
            ("Save as", self._save_as),
            ("Undo", self._undo),
            ("Redo", self._redo),
            ("Clear outline", lambda: self._edit(self.design.clear_outline)),
        ):
            self.buttons[text] = ttk.Button(bar, text=text, command=action, width=0)
        for tool in TOOLS:
            text = tool.title()
            self.buttons[text] = ttk.Radiobutton(bar, text=text, value=tool, variable=self._tool, command=self._refresh)
        for text, flag, change in (
            ("Mirror", self._mirror, lambda: self._edit(lambda: self.design.set_mirror(self._mirror.get()))),
            ("Inflate", self._inflate, lambda: self._edit(lambda: self.design.set_inflated(self._inflate.get()))),
        ):
            self.buttons[text] = ttk.Checkbutton(bar, text=text, variable=flag, command=change)
        for text in BEATS:
            self.buttons[text] = ttk.Radiobutton(bar, text=text, value=text, variable=self._beat)
        for text, button in self.buttons.items():
            if text == next(iter(BEATS)):
                ttk.Label(bar, text="Beat:").pack(side="left", padx=(20, 2))
            button.pack(side="left", padx=(20 if text in ("Outline", "Mirror") else 2, 2))

    def _add_panel(self) -> None:
        panel = ttk.Frame(self.root, padding=(6, 0))
        panel.pack(side="right", fill="y")
        self.screen, row = Screen(panel, tracing=lambda: self.board.tracing), ttk.Frame(panel)
        self._cords = ttk.Combobox(row, state="readonly")
        self._cords.bind("<<ComboboxSelected>>", lambda event: self._choose(self._cords.get()))
        self._cords.pack(side="left", fill="x", expand=True)
        self.buttons["Delete muscle"] = ttk.Button(row, text="Delete muscle", command=self._delete_muscle)
        self.buttons["Delete muscle"].pack(padx=(6, 0))
        playing = ttk.Checkbutton(panel, text="Preview, with the water off", variable=self._playing)
        playing["command"] = self._refresh
        linked = ttk.Checkbutton(panel, text="Set all the cords of this muscle together", variable=self._linked)
        self.buttons |= {"Preview": playing, "Together": linked}
        self.sliders = Sliders(panel, change=self._tune, finish=lambda: self.design.end_gesture())
        for widget in (self.screen, playing, row, linked, self.sliders):
            widget.pack(fill="x", pady=(0, 5))

    def _take(self, design: Design) -> None:
        self.design, self.cord = design, None
        self._tool.set("outline" if design.body is None else "muscle")
        self.board.show(design)
        self._refresh()

    def _refresh(self, *, redraw: bool = True) -> None:
        design, names = self.design, list(self.design.routes)
        if self.cord not in names:
            self.cord = names[-1] if names else None
        self._cords["values"] = names
        self._cords.set(self.cord or "")
        self._mirror.set(design.mirror)
        self._inflate.set(design.inflated)
        for text in ("Clear outline", "Outline", "Move", "Inflate"):
            self.buttons[text].state(["!disabled" if design.is_drawn else "disabled"])
        self.sliders.show(design.rhythm(self.cord) if self.cord else None)
        if redraw:
            self.board.redraw([self.cord] if self.cord else [])
        self.screen.show(design, playing=self._playing.get())
        path = design.path or self._destination
        self.root.title(f"{'*' * design.unsaved}{path.name if path else 'New creature'} - Creature designer")
        if design.model is None and (len(design.outline) > 1 or not design.is_drawn):
            self._say(f"The drawing is kept, but {design.problem}.", ALARM)
        else:
            self._say(TOOLS[self._tool.get()])

    def _say(self, text: str, colour: str = CALM) -> None:
        self.status.configure(state="normal", foreground=colour)
        self.status.replace("1.0", "end", text)
        self.status.configure(state="disabled")

    def _edit(self, change: Callable[[], object], *, redraw: bool = True) -> None:
        try:
            change()
        except InputError as error:
            self._refresh()
            self._say(f"Nothing was changed: {error}.", ALARM)
        else:
            self._refresh(redraw=redraw)

    def _undo(self) -> None:
        self._edit(self.design.undo)

    def _redo(self) -> None:
        self._edit(self.design.redo)

    def _choose(self, cord: str) -> None:
        self.cord = cord
        self._refresh()

    def _add_muscle(self, stroke: np.ndarray) -> None:
        def add() -> None:
            self.cord = self.design.add_muscle(stroke, BEATS[self._beat.get()])[0]

        self._edit(add)

    def _delete_muscle(self) -> None:
        if cord := self.cord:
            self._edit(lambda: self.design.remove_muscle(cord))

    def _tune(self, key: str, value: float) -> None:
        if cord := self.cord:
            self._edit(lambda: self.design.set_rhythm(cord, key, value, linked=self._linked.get()), redraw=False)

    def save(self) -> bool:
        path = self.design.path or self._destination
        return self._write(path) if path else self._save_as()

    def _save_as(self) -> bool:
        path = self.design.path or self._destination or Path("creature.yaml").absolute()
        name = filedialog.asksaveasfilename(
            parent=self.root,
            title="Save the scene",
            initialdir=path.parent,
            initialfile=path.name,
            defaultextension=".yaml",
            filetypes=FILE_TYPES,
            confirmoverwrite=False,
        )
        return self._write(Path(name)) if name else False

    def _write(self, path: Path) -> bool:
        try:
            try:
                kept = self.design.save(path)
            except WouldOverwrite as error:
                question = f"{error}.\n\nReplace it? A copy of it will be kept."
                if not messagebox.askyesno("Replace the file?", question, default="no", parent=self.root):
                    self._say("Not saved. Use Save as to choose another name.", ALARM)
                    return False
                kept = self.design.save(path, overwrite=True)
        except InputError as error:
            self._say(f"Not saved: {error}.", ALARM)
            return False
        report = f"Saved {path.name}." + (f" The earlier file is kept as {kept.name}." if kept else "")
        if self.design.problem:
            report += f" It cannot be trained yet: {self.design.problem}."
        elif not self.design.data.get("task"):
            report += " To train it, first add `task: {kind: swim}` to the file."
        else:
            report += f" To train it:\n{train_command(path)}"
        self._refresh()
        self._say(report)
        print(report, flush=True)
        return True

    def _may_discard(self) -> bool:
        if not self.design.unsaved:
            return True
        answer = messagebox.askyesnocancel("Unsaved changes", "Save the changes first?", parent=self.root)
        return self.save() if answer else answer is not None

    def _open(self) -> None:
        if not self._may_discard():
            return
        if name := filedialog.askopenfilename(parent=self.root, title="Open a scene", filetypes=FILE_TYPES):
            try:
                self._take(Design.open(name))
            except InputError as error:
                self._say(f"Not opened: {error}", ALARM)

    def close(self) -> None:
        if self._may_discard():
            self.root.destroy()
