"""The forces that a script has added to one simulation."""

from grainlab.body_forces.base import Hold
from grainlab.errors import GrainlabError, SimulationError, blaming
from grainlab.scripting.compiled_forces import CompiledForces
from grainlab.scripting.forces import ForceFunction, ScriptForce
from grainlab.view import SimulationView


class ScriptForces:
    def __init__(self) -> None:
        self._forces: list[ScriptForce] = []
        self.compiled: CompiledForces | None = None  # those that the kernels call
        self.unsaved: list[str] = []  # the names of those that a loaded run had, and now lacks

    @property
    def called(self) -> list[ScriptForce]:
        """Those that Python calls."""
        return [force for force in self._forces if not force.is_compiled]

    @property
    def names(self) -> list[str]:
        return [force.name for force in self._forces] + self.unsaved

    def add(self, force: ScriptForce, view: SimulationView, hold: Hold) -> None:
        """It is tried first, and is not added if it fails."""
        force.forces_held_for(view, hold)
        self._set([*self._forces, force], view.time)
        if force.name in self.unsaved:
            self.unsaved.remove(force.name)

    def remove(self, function: ForceFunction, time: float) -> None:
        kept = [force for force in self._forces if force.function != function]
        if len(kept) == len(self._forces):
            raise GrainlabError("that function is not one of the forces; pass the one you added")
        self._set(kept, time)

    def _set(self, forces: list[ScriptForce], time: float) -> None:
        functions = [force.function for force in forces if force.is_compiled]
        if functions != [force.function for force in self._forces if force.is_compiled]:
            with blaming("compiling the forces", time):
                self.compiled = CompiledForces(functions) if functions else None
        self._forces = forces

    def explain_failure(self, view: SimulationView, hold: Hold) -> None:
        """A kernel only says that one has failed. Calling each from Python finds which, and why."""
        assert self.compiled is not None
        self.compiled.clear_failure()
        for force in (force for force in self._forces if force.is_compiled):
            force.forces_held_for(view, hold)
        raise SimulationError.at(view.time, "a numba force failed, but not when called again")

    def notes(self, method: str) -> list[str]:
        notes = [
            f'A script had added the force "{name}", which no file keeps; add it again to go on '
            "as before."
            for name in self.unsaved
        ]
        if self._forces and method == "btr":
            notes.append("method: BTR has no forces, and ignores those that the script added")
        return notes
