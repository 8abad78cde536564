"""The stages of a run: learn each gait, abstract it into the repertoire, and then compose a macro from that."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody.agents._tensor_file import stored_kind
from taichi_softbody.agents.controllers._gaits import files
from taichi_softbody.agents.controllers._gaits.functions import Gait
from taichi_softbody.agents.controllers._gaits.modes import Modes, abstracted
from taichi_softbody.agents.learners._gaits.macros import Stunt, rearranged
from taichi_softbody.agents.learners._gaits.objectives import curriculum, member_names
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._gaits.trials import COST, GOAL, SPEED, STEPS
from taichi_softbody.agents.learners._search.annealing import Annealing
from taichi_softbody.agents.learners._search.method import Scorer
from taichi_softbody.agents.learners._search.optimiser import WORST, MakeOptimiser, Optimiser
from taichi_softbody.agents.runs._directory import POLICY
from taichi_softbody.creatures import SpringAnimal
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Scene
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._gait_tasks import GaitTask, StuntTask, TravelTask
from taichi_softbody.simulation import Simulation


def suits_gaits(scene: Scene) -> bool:
    """Whether open-loop gaits can do the scene's task: going straight, or any task of a spring animal's."""
    animal = isinstance(scene.creature.body, SpringAnimal) and isinstance(scene.task, GaitTask)
    return scene.nerves.model == "direct" and (animal or isinstance(scene.task, TravelTask))


class GaitCurriculum:
    """A lesson in a repertoire lasts `rounds` rounds. A stunt's macro takes all the budget that the lessons leave.

    With targets, the lessons go round again, each from where it stood. A `travel` task has one lesson, with no end.
    """

    curves: Mapping[str, str] = {
        "best": "the stage's lowest objective",
        "median": "median objective",
        "speed": "the round's best speed (body lengths/s)",
        "stage": "stage",
    }

    def __init__(
        self, make: MakeOptimiser, scene: Scene, settings: GaitSettings, rng: np.random.Generator, init: Path | None
    ) -> None:
        if not isinstance(scene.task, GaitTask):
            message = "gaits are for a task of kind travel, targets, leap, somersault or ball"
            raise scene_error(scene, ("task",), message)
        if scene.nerves.model != "direct":
            raise scene_error(scene, ("nerves",), "a gait sets each muscle's level: write `nerves: {model: direct}`")
        self._make, self._settings, self._model = make, settings, EpisodeLoop.of(Simulation(scene)).sim.model
        self._single, self._stunt = isinstance(scene.task, TravelTask), isinstance(scene.task, StuntTask)
        self.lessons = curriculum(self._model, settings, whole=not self._single)
        self.names, self._period = member_names(self.lessons), settings.period
        self.members = Modes.idle(len(self.names), self._model.num_actuators, settings.modes)
        self.learned = [rng.random(lesson.layout.size) for lesson in self.lessons]
        self.sequence = rng.random(2 * settings.slots)
        self.stage = self.round = 0
        if init:
            self._start_from(init)
        self._begin_stage()

    @property
    def composing(self) -> bool:
        return self._stunt and self.stage >= len(self.lessons)

    def advance(self, score: Scorer, rng: np.random.Generator, progress: float = 0.0) -> dict[str, float]:
        index, candidates = self.stage % len(self.lessons), self.optimiser.ask(rng)
        lesson = replace(self.lessons[index], run_up=self.members.picked(1) if index else None)
        results = score(candidates, self._macros if self.composing else lesson)
        self.optimiser.tell(candidates, results[:, COST], rng)
        leader, least = results[results[:, COST].argmin()], float(self.optimiser.best_cost)
        row = {
            "steps": results[:, STEPS].sum(),
            "stage": self.stage,
            "best": least if least < WORST else np.nan,
            "median": np.median(results[:, COST]),
            "speed": leader[SPEED],
            "success_rate": leader[GOAL] if self.composing else np.nan,
        }
        self.round += 1
        if self.composing:
            self.sequence = self.optimiser.best
        else:
            self._memorise(index, self.optimiser.best)
            if self.round >= self._settings.rounds and not self._single:
                self.stage, self.round = self.stage + 1, 0
                self._begin_stage()
        return row

    def state(self) -> dict[str, np.ndarray]:
        return {
            "place": np.array([self.stage, self.round, self._period], float),
            "sequence": self.sequence,
            **{f"learned.{index}": values for index, values in enumerate(self.learned)},
            **{f"members.{name}": values for name, values in self.members._asdict().items()},
            **{f"optimiser.{name}": values for name, values in self.optimiser.state().items()},
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        stage, round_, self._period = state["place"].tolist()
        self.stage, self.round, self.sequence = int(stage), int(round_), state["sequence"].reshape(self.sequence.shape)
        self.learned = [state[f"learned.{index}"].reshape(own.shape) for index, own in enumerate(self.learned)]
        self.members = Modes(*(state[f"members.{name}"].copy() for name in Modes._fields))
        self._begin_stage()
        self.optimiser.restore({name.removeprefix("optimiser."): values for name, values in state.items()})

    def save_controller(self, path: Path, record: Mapping[str, Any]) -> None:
        common: dict[str, Any] = {"signature": files.body_signature(self._model), "record": record}
        if self._single:
            files.GaitController(Gait(self.lessons[0].layout, self.learned[0]), **common).save(path)
        elif self._stunt:
            choices, durations = self._macros.decoded(self.sequence)
            files.Macro(self.names, self.members, self._period, choices, durations, **common).save(path)
        else:
            files.Repertoire(self.names, self.members, self._period, **common).save(path)

    @property
    def _macros(self) -> Stunt:
        return Stunt(self.members, self._settings.longest)

    def _begin_stage(self) -> None:
        settings, index = self._settings, self.stage % len(self.lessons)
        if self.composing:
            chains = settings.changed({"chains": min(settings.macro_chains, settings.population)})
            self.optimiser: Optimiser = Annealing(self.sequence, chains, rearranged)
        elif 0 < self.stage < len(self.lessons):  # a turn starts as the straight gait, and so stays in step with it
            start = self.lessons[index].layout.adopted(self.lessons[0].layout, self.learned[0])
            self.optimiser = self._make(start, settings)
        else:
            self.optimiser = self._make(self.learned[index], settings)

    def _memorise(self, index: int, parameters: np.ndarray) -> None:
        lesson, self.learned[index] = self.lessons[index], parameters
        modes = abstracted(Gait(lesson.layout, parameters), self._settings.modes, self._settings.threshold)
        known = {lesson.name: modes}
        if "left" in lesson.name:
            known[lesson.name.replace("left", "right")] = modes.picked(getattr(self._model.body, "mirror"))  # noqa: B009
        for name, member in known.items():
            for stack, values in zip(self.members, member, strict=True):
                stack[self.names.index(name)] = values

    def _start_from(self, path: Path) -> None:
        """A gait starts the first lesson. A repertoire or a macro takes the place of all a stunt's lessons."""
        if (kind := stored_kind(path)) not in files.LOADERS:
            problem = "is not a gait, a repertoire or a macro" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give --init the {POLICY} of an annealing, simplex or cma run.")
        parent = files.LOADERS[kind](path)
        parent.check_fits(self._model)
        if isinstance(parent, files.GaitController):
            theirs, ours = parent.gait.layout, self.lessons[0].layout
            if (theirs.basis, theirs.nodes, theirs.inverted.any()) != (ours.basis, ours.nodes, ours.inverted.any()):
                wanted = f"basis={theirs.basis} nodes={theirs.nodes} opposed={str(theirs.inverted.any()).lower()}"
                raise InputError(f"{path} has other control functions. Add --set {wanted}.")
            self.learned[0] = ours.adopted(theirs, parent.gait.parameters)
            return
        if not self._stunt or parent.names != self.names:
            raise InputError(
                f"{path} is abstracted, and can start only a stunt of the same animal. Give --init a gait."
            )
        self.members, self._period, self.stage = parent.members, parent.period, len(self.lessons)
        if isinstance(parent, files.Macro):
            known = self._macros.encoded(parent.choices, parent.durations)[: len(self.sequence)]
            self.sequence[: len(known)] = known
