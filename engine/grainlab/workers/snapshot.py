"""Turns a simulation's state into what a window draws."""

import numpy as np

from grainlab.geometry.space import wrapping
from grainlab.grains import Contacts
from grainlab.packing.room import grain_volume
from grainlab.state import State
from grainlab.workers.frames import BAR, GRAIN
from grainlab.workers.messages import Census

_MOST_BARS = 30_000


class Snapshots:
    """Keeps each grain's orientation from frame to frame. The physics has no need of it."""

    def __init__(self) -> None:
        self._ids = np.full(1, -1)
        self._turned, self._orientation = np.zeros((1, 3)), np.zeros((1, 4))

    def take(self, state: State) -> np.ndarray:
        """The grains that are present, in order of id."""
        grains, rows = state.grains, state.present()
        frame = np.zeros(len(rows), GRAIN)
        position, velocity = grains.place[rows, :3], grains.velocity[rows, :3]
        frame["id"], frame["position"] = grains.id[rows], position - wrapping(state.space, position)
        frame["radius"], frame["group"] = grains.radius[rows], grains.group[rows]
        frame["speed"] = np.sqrt(np.einsum("ij,ij->i", velocity, velocity))
        if len(rows):
            frame["orientation"] = self._turn(
                frame["id"], grains.turned[rows, :3], state.space.free[1]
            )
        return frame

    def _turn(self, ids: np.ndarray, turned: np.ndarray, out_of_plane: float) -> np.ndarray:
        known = np.minimum(np.searchsorted(self._ids, ids), len(self._ids) - 1)
        before, angle = self._orientation[known], turned - self._turned[known]
        new = np.flatnonzero(self._ids[known] != ids)
        scattered = np.sin(np.outer(ids[new] + 1.0, (12.9898, 78.233, 37.719, 4.1414)) ** 1.1)
        before[new], angle[new] = scattered * (out_of_plane, 1, out_of_plane, 1), 0.0

        half = np.sqrt(np.einsum("ij,ij->i", angle, angle))[:, None] / 2
        axis, cos = angle * np.sinc(half / np.pi) / 2, np.cos(half)
        vector = cos * before[:, :3] + before[:, 3:] * axis + np.cross(axis, before[:, :3])
        scalar = cos[:, 0] * before[:, 3] - np.einsum("ij,ij->i", axis, before[:, :3])
        after = np.column_stack([vector, scalar])
        after /= np.sqrt(np.einsum("ij,ij->i", after, after))[:, None]
        self._ids, self._turned, self._orientation = ids.copy(), turned, after
        return after


def force_bars(state: State, contacts: Contacts) -> np.ndarray:
    """The strongest contacts, from centre to centre, or to where a wall is touched."""
    force = np.einsum("ij,ij->i", contacts.force, contacts.normal)
    shown = np.argsort(-np.abs(force))[: min(_MOST_BARS, np.count_nonzero(force))]
    first, second, radius = (
        state.rows_of(contacts.first[shown]),
        contacts.second[shown],
        state.grains.radius,
    )
    length = radius[first]
    length[second >= 0] += radius[state.rows_of(second[second >= 0])]
    bars = np.zeros(len(shown), BAR)
    bars["start"], bars["radius"], bars["force"] = (
        state.wrapped_places()[first],
        radius[first],
        force[shown],
    )
    bars["end"] = bars["start"] - contacts.normal[shown] * length[:, None]
    return bars


def take_census(state: State, volumes: dict[str, float]) -> dict[str, Census]:
    """Each packing of a run that has not yet started."""
    grains, dimensions, census = state.grains, round(sum(state.space.free)), {}
    for index, name in enumerate(state.groups):
        if len(radii := grains.radius[grains.group == index]):
            solid = float(np.sum(grain_volume(radii**dimensions, dimensions)))
            low, high = float(radii.min()), float(radii.max())
            census[name] = Census(
                count=len(radii),
                mass=float(grains.mass[grains.group == index].sum()),
                fraction=solid / volumes[name] if name in volumes else None,
                limits=(low, high),
                histogram=np.histogram((radii - low) / ((high - low) or 1), 20, (0, 1))[0],
            )
    return census
