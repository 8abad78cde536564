"""Runs the designer's command, and keeps writing what its window shows to the file named first."""

import json
import sys
from pathlib import Path

from taichi_softbody import design
from taichi_softbody.designer import window
from taichi_softbody.files import replacing

DIALOG = ".__tk__messagebox"


class WatchedWindow(window.Window):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.report(0)

    def report(self, count):
        call, preview = self.root.tk.call, self.screen.preview
        widgets = {"board": self.board, "screen": self.screen, **self.buttons, **self.sliders.scales}
        widgets |= {answer: f"{DIALOG}.{answer}" for answer in ("yes", "no", "cancel")}
        state = {
            "count": count,
            "boxes": {
                name: [call("winfo", measure, widget) for measure in ("rootx", "rooty", "width", "height")]
                for name, widget in widgets.items()
                if call("winfo", "exists", widget) and call("winfo", "viewable", widget)
            },
            "status": self.status.get("1.0", "end"),
            "title": self.root.title(),
            "cord": self.cord,
            "data": self.design.data,
            "time": preview.simulation.time[0] if preview else 0,
        }
        with replacing(Path(sys.argv[1])) as scratch:
            scratch.write_text(json.dumps(state))
        self.root.after(20, self.report, count + 1)


if __name__ == "__main__":
    window.Window = WatchedWindow
    sys.exit(design.main(sys.argv[2:]))
