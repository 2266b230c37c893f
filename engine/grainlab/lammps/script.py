"""The input script of LAMMPS, with a section for each stage of the timeline."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grainlab.geometry.wall_set import WallSet
from grainlab.grains import sphere_mass
from grainlab.lammps import sources
from grainlab.lammps.contacts import ContactModel, Typical
from grainlab.lammps.external_run import ExternalRun, atom_types
from grainlab.lammps.folder import PROGRESS
from grainlab.lammps.limits import Refusal
from grainlab.lammps.text import COLUMNS, append_grains, comment, least, number, numbers
from grainlab.lammps.walls import Region, regions_of
from grainlab.methods.soft.method import SoftMethod
from grainlab.packing.build import fill_region_for
from grainlab.packing.feed import Feed
from grainlab.scene.document import Scene
from grainlab.schema.extent import content_bounds, periodic_axes
from grainlab.schema.materials import Interface
from grainlab.schema.packings import Listed
from grainlab.schema.walls import owner_of

_SKIN = 0.8  # of the smallest mean radius; within the range that the benchmark `soft_flow` tries
_BATCH_STEPS = SoftMethod.stride  # between two feeds
_MOST_GROUPS = 26  # of LAMMPS's 32
_TRIAL_GRAINS = 2000  # that show whether a wall crosses a source's region


class _Kind(NamedTuple):
    """One of LAMMPS's atom types."""

    path: str
    material: str
    radius: float  # the mean
    largest: float
    is_held: bool
    rotates: bool


class _Stage(NamedTuple):
    scene: Scene
    first: int  # step
    last: int
    walls: WallSet


def _kinds(scene: Scene) -> Iterator[_Kind]:
    groups = [item for stage in scene.stages() for item in stage.groups().items()]
    for path, material in atom_types(scene):
        own = [group for at, group in groups if (at, group.material) == (path, material)]
        first = own[0]
        mean = np.mean(first.radii) if isinstance(first, Listed) else first.sizes.moment(1, 3)
        largest = max(group.radius_limits()[1] for group in own)
        yield _Kind(path, material, float(mean), largest, first.is_held, first.rotation)


def _stages(external: ExternalRun, last_step: int) -> Iterator[_Stage]:
    times = sorted(event.at for event in external.first_scene.timeline)
    steps = [0, *(min(external.clock.step_at(at), last_step) for at in times), last_step]
    walls = WallSet(external.first_scene.all_walls())
    for scene, span in zip(external.first_scene.stages(), itertools.pairwise(steps), strict=True):
        walls = walls.changed(scene.all_walls(), span[0] * external.time_step, 0.0)
        if span[0] < span[1]:
            yield _Stage(scene, *span, walls)


class Script:
    """`files` holds the texts by name. They are of no use if there are any `refusals`."""

    def __init__(self, external: ExternalRun, frame_steps: int) -> None:
        scene = external.first_scene
        self.refusals: list[Refusal] = []
        self._external = external
        self._frame_steps = frame_steps
        self._last_step = max(external.clock.step_at(scene.duration or 0.0), 1)
        self._kinds = list(_kinds(scene))
        self._stages = list(_stages(external, self._last_step))
        self._groups: dict[tuple[int, ...], str] = {}  # the name of each set of types
        self._wall_fixes: dict[tuple[str, Region, str, str], str] = {}  # those in force, with ids
        self._wall_numbers = itertools.count(1)
        self._due = dict.fromkeys(range(1, len(self._kinds) + 1), 0.0)  # before the stage
        self._size = float(np.linalg.norm(np.ptp(self._box(), axis=0)))
        every = [both for stage in self._stages for both in self._interfaces(stage.scene)]
        self._model = ContactModel(
            external.plan,
            any(both.rolling_friction for both in every),
            any(both.twisting_friction for both in every),
        )
        motion = self._motion()
        stages = [line for k, stage in enumerate(self._stages, 1) for line in self._stage(k, stage)]
        lines = [*self._start(), *motion, *stages, "", f"label stage_{len(self._stages) + 1}"]
        groups = [f"group {name} type {numbers(kinds)}" for kinds, name in self._groups.items()]
        if len(groups) > _MOST_GROUPS:
            self.refusals.append(
                ("walls", f"over {_MOST_GROUPS} sets of grains for walls to touch")
            )
        self.files = {
            "in.lammps": lines,
            "groups.in": ["# Run again whenever grains are added.", *groups],
            "save.in": self._saving(),
        }

    def _box(self) -> np.ndarray:
        """Its two corners. Along an axis that is not periodic, it grows with the grains."""
        scene = self._external.first_scene
        corners = np.concatenate([content_bounds(stage.scene) for stage in self._stages])
        margin = max(kind.largest for kind in self._kinds) * ~periodic_axes(scene)
        return np.array([corners.min(axis=0) - margin, corners.max(axis=0) + margin])

    def _interfaces(self, scene: Scene) -> Iterator[Interface]:
        for kind in self._kinds:
            yield from (scene.interface(kind.material, other.material) for other in self._kinds)
            for wall in scene.all_walls().values():
                yield scene.interface(kind.material, wall.material or kind.material, True)

    def _group(self, kinds: list[int]) -> str:
        if len(kinds) == len(self._kinds):
            return "all"
        return self._groups.setdefault(tuple(kinds), "types_" + "_".join(map(str, kinds)))

    def _counters(self) -> list[str]:
        fed = [k for k, kind in enumerate(self._kinds, 1) if kind.path.startswith("sources.")]
        return [f"{name}_{k}" for k in fed for name in ("fed", "missed")]

    def data(self) -> Iterator[str]:
        """The lines of the file of the first grains."""
        state = self._external.state
        rows = self._external.view().present_rows()
        grains = state.grains.rows(rows)
        paths = [kind.path for kind in self._kinds]
        of_group = [
            paths.index(p) + 1 if (p := f"packings.{n}") in paths else 0 for n in state.groups
        ]
        density = grains.mass / sphere_mass(1.0, grains.radius)
        kinds = np.array(of_group, int)[grains.group]
        atoms = [kinds, 2 * grains.radius, density, grains.position_radius[:, :3]]
        motions = [grains.velocity[:, :3], grains.spin[:, :3]]
        yield from ["The grains at the start", "", f"{len(rows)} atoms", f"{len(paths)} atom types"]
        for axis, ends in zip("xyz", self._box().T, strict=True):
            yield f"{numbers(ends)} {axis}lo {axis}hi"
        for title, columns in (("Atoms # sphere", atoms), ("Velocities", motions)):
            yield from ["", title, ""] if len(rows) else []
            yield from map(numbers, np.column_stack([grains.id + 1, *columns]).tolist())

    def _start(self) -> list[str]:
        scene = self._external.first_scene
        boundary = " ".join("p" if repeats else "m" for repeats in periodic_axes(scene))
        lines = [
            comment(scene.title),
            "# Written by Grainlab, in SI units. Run it again to go on from its last frame.",
            *(
                comment(f"Type {k}: {i.path}, of {i.material}")
                for k, i in enumerate(self._kinds, 1)
            ),
            "",
            "echo none",
            "variable ranks index $(extract_setting(world_size))",
            'if "${ranks} != $(extract_setting(world_size))" then &',
            """    "print 'ERROR: this LAMMPS was not built for this MPI'" "quit 1\"""",
            "units si",
            "atom_style sphere",
            f"boundary {boundary}",
            "newton off",
            "comm_modify vel yes",
            "",
            "variable saved equal -1",
            *(f"variable {name} equal 0" for name in self._counters()),
            f'if "$(is_file({PROGRESS}))" then "include {PROGRESS}"',
            'if "${saved} < 0" then "read_data grains.data" else "read_restart restart.${saved}"',
            "shell mkdir frames",
            f"variable next_frame equal {self._next_multiple(self._frame_steps, self._last_step)}",
            "# What a run that was killed had written toward its next frame:",
            'if "${next_frame} > $(step)" then "shell rm -f frames/${next_frame}.events"',
            "",
            f"timestep {number(self._external.time_step)}",
            f"neighbor {number(_SKIN * min(kind.radius for kind in self._kinds))} bin",
            "neigh_modify delay 0 every 1 check yes",
            f"pair_style granular {number(2 * max(kind.largest for kind in self._kinds))}",
            "thermo_style custom step atoms",
            "region everywhere block INF INF INF INF INF INF",
            "include groups.in",
        ]
        if self._has_outside():
            assert scene.domain is not None
            is_open = periodic_axes(scene) | [False, scene.dimensions == 2, False]
            ends = zip(is_open, scene.domain.min, scene.domain.max, strict=True)
            block = " ".join("INF INF" if endless else numbers(each) for endless, *each in ends)
            lines.append(f"region outside block {block} side out")
        return lines

    def _has_outside(self) -> bool:
        scene = self._external.first_scene
        return scene.domain is not None and periodic_axes(scene).sum() < scene.dimensions

    @staticmethod
    def _next_multiple(steps: int, last: int) -> str:
        return least(f"(floor(step/{steps})+1)*{steps}", str(last))

    def _motion(self) -> list[str]:
        numbered = list(enumerate(self._kinds, 1))
        styles = {
            "spinning": ("nve/sphere", [k for k, i in numbered if not i.is_held and i.rotates]),
            "sliding": ("nve", [k for k, i in numbered if not i.is_held and not i.rotates]),
            "held": ("freeze", [k for k, i in numbered if i.is_held]),
        }
        lines = [f"fix {n} {self._group(own)} {style}" for n, (style, own) in styles.items() if own]
        if held := styles["held"][1]:
            lines.append(f"neigh_modify exclude group {self._group(held)} {self._group(held)}")
        return lines

    def _law(self, scene: Scene, a: _Kind, b: _Kind | None, other: str) -> str:
        """For grains of two kinds, or of one against a wall of the material `other`."""
        both = scene.interface(a.material, other, at_wall=b is None)
        kinds = [a] if b is None else [a, b]
        moving = [kind for kind in kinds if not kind.is_held] or kinds
        masses = [sphere_mass(scene.material(k.material).density, k.radius) for k in moving]
        radius = 1 / sum(1 / kind.radius for kind in kinds)
        typical = Typical(radius, 1 / sum(1 / mass for mass in masses))
        for key, lack in self._model.refusals(both, typical):
            has_key = b is None or key in scene.material(other).model_fields_set
            self.refusals.append((f"materials.{other if has_key else a.material}.{key}", lack))
        return self._model.arguments(both, typical)

    def _walls(self, stage: _Stage) -> list[str]:
        """Only those that change are made again, so that the others keep their contacts."""
        wanted = []
        for index, (name, wall) in enumerate(stage.walls.models.items()):
            if not wall.enabled:
                continue
            regions = regions_of(wall, stage.walls.kinematics.segments[index], self._size)
            if regions is None:
                self.refusals.append(
                    (f"{owner_of(name)}.motion", "walls that spin while so tilted")
                )
            by_law: dict[str, list[int]] = {}
            for k, kind in enumerate(self._kinds, 1):
                touches = wall.acts_on is None or kind.path.partition(".")[2] in wall.acts_on
                if touches and not kind.is_held:
                    law = self._law(stage.scene, kind, None, wall.material or kind.material)
                    by_law.setdefault(law, []).append(k)
            for region, (law, kinds) in itertools.product(regions or (), by_law.items()):
                wanted.append((name, region, law, self._group(kinds)))
        gone = [key for key in self._wall_fixes if key not in wanted]
        lines = [f"unfix {self._wall_fixes.pop(key)}" for key in gone]
        for key in (key for key in wanted if key not in self._wall_fixes):
            name, region, law, group = key
            fix = self._wall_fixes[key] = f"wall_{next(self._wall_numbers)}"
            lines += [comment(f"Wall: {name}"), *region.commands(fix)]
            lines += [f"fix {fix} {group} wall/gran/region granular {law} region {fix}"]
        return lines

    def _sources(self, index: int, stage: _Stage) -> tuple[list[str], list[str]]:
        """Their regions, and the commands of a batch."""
        regions = []
        batch = []
        state = self._external.state
        times = np.array([stage.first, stage.last]) * self._external.time_step
        groups = stage.scene.groups()
        for k, kind in enumerate(self._kinds, 1):
            section, _, name = kind.path.partition(".")
            if (
                section != "sources"
                or getattr(groups.get(kind.path), "material", "") != kind.material
            ):
                continue
            feed = Feed(stage.scene, name)
            first, last = sources.span_of(feed, *times)
            radius = feed.source.radius_limits()[1]
            region = fill_region_for(kind.path, feed.source, state)
            if (shape := sources.centres_region(region, radius)) is None:
                self.refusals.append((f"{kind.path}.region", "tilted cylinders to feed into"))
            radii = np.full(_TRIAL_GRAINS, radius * (1 - 1e-6))
            trial = np.column_stack([region.scatter(radii, np.random.default_rng(0)), radii])
            stage.walls.move_to(first)
            if len(stage.walls.seen_by(name).near(state.box, trial, 0.0)[0]):
                lack = "sources that a wall crosses; make the region smaller"
                self.refusals.append((f"{kind.path}.region", lack))
            label = f"source_{k}_{index}"
            clearance = radius + max(each.largest for each in self._kinds)
            regions += [f"region {label} {shape}"]
            batch += [comment(f"Source: {name}")]
            batch += sources.feeding(feed, region, k, label, (self._due[k], first, last), clearance)
            self._due[k] += feed.rate * (last - first)
            if feed.source.count is not None:  # a source that is used up is owed no more
                self._due[k] = min(self._due[k], feed.source.count)
        return regions, batch

    def _stage(self, index: int, stage: _Stage) -> list[str]:
        scene = stage.scene
        start, end = np.array([stage.first, stage.last]) * self._external.time_step
        lines = ["", f"# From {start:g} s to {end:g} s.", f"label stage_{index}"]
        numbered = list(enumerate(self._kinds, 1))
        for (i, a), (j, b) in itertools.combinations_with_replacement(numbered, 2):
            lines.append(f"pair_coeff {i} {j} {self._law(scene, a, b, b.material)}")
        for k, kind in numbered if index > 1 else ():
            density = number(scene.material(kind.material).density)
            lines.append(f'if "$(count(all)) > 0" then "set type {k} density {density}"')
        gravity = np.multiply(scene.gravity, self._external.state.box.free_axes)
        down = gravity if gravity.any() else (0, 0, -1)
        pull = f"{number(math.hypot(*gravity))} vector {numbers(down)}"
        lines += [f"fix weight all gravity {pull}", *self._walls(stage)]
        if scene.dimensions == 2:  # after the walls, whose forces it must see
            lines += ["unfix plane"] * (index > 1) + ["fix plane all setforce NULL 0 NULL"]
        regions, batch = self._sources(index, stage)
        if self._has_outside():
            leaving = append_grains("gone", "frames/${frame}.events")
            batch[:0] = [
                "group gone region outside",
                f'if "$(count(gone)) > 0" then &\n    "{leaving}" &',
                '    "delete_atoms group gone compress no"',
            ]
        stop = self._next_multiple(_BATCH_STEPS, stage.last) if batch else str(stage.last)
        is_over = f'if "$(step) >= {stage.last}" then "jump SELF stage_{index + 1}"'
        return [
            *lines,
            *regions,
            is_over,
            "run 0 post no  # a region takes its velocity from its last two places",
            'if "${saved} < 0" then "variable frame equal 0" "include save.in"',
            f"label batch_{index}",
            "variable frame equal ${next_frame}",
            f"variable stop equal $({stop})",
            f"run $({least('v_stop', 'v_frame')}-step) post no",
            *batch,
            'if "$(step) == ${frame}" then "include save.in"',
            f'if "$(step) < {stage.last}" then "jump SELF batch_{index}"',
        ]

    def _saving(self) -> list[str]:
        lines = [
            f"# A frame, and what is needed to go on from it. It counts once {PROGRESS} names it.",
            f"write_dump all custom frames/${{frame}}.dump {COLUMNS} modify format float %.15g",
            "write_restart restart.${frame}",
            'print "variable saved equal ${frame}" file progress.new screen no',
        ]
        for name in self._counters():
            lines.append(f'print "variable {name} equal ${{{name}}}" append progress.new screen no')
        return [
            *lines,
            f"shell mv progress.new {PROGRESS}",
            "shell rm -f restart.${saved}",
            "variable saved equal ${frame}",
            'if "$(count(all)) > 100" then "balance 1.1 shift xyz 10 1.05"',
        ]
