"""A source that is set by mass delivers that mass, whatever sizes it happens to draw."""

import numpy as np
import pytest

import grainlab
from grainlab.grains import sphere_mass
from tests.released_runs import FIXTURES
from tests.scenes import cube, fingerprint, simulate

FEED = grainlab.load_scene(FIXTURES / "faults/mass-rate.toml")
LARGEST = sphere_mass(FEED.material("glass").density, 0.01)


@pytest.mark.parametrize(
    ("method", "seed"),
    [*(("btr", seed) for seed in range(1, 9)), ("soft", 1), ("hard", 2), ("cd", 3)],
)
def test_it_is_within_one_grain_at_all_times(method, seed):
    sim = grainlab.Simulation(FEED.changed({"method": method, "seed": seed}))
    while sim.time < 1.05:
        sim.advance(0.03)
        assert sim.grains.mass.sum() == pytest.approx(0.2 * min(sim.time, 1), abs=LARGEST)
    assert sim.grains.mass.sum() == pytest.approx(0.2, abs=LARGEST / 2)
    assert not [note for note in sim.notes if note.startswith("sources")]


def test_it_follows_changes_and_a_resume(tmp_path):
    sim = grainlab.Simulation(FEED)
    sim.advance(0.3)
    wanted, changed_at = 0.2 * sim.time, sim.time
    sim.change({"sources.feed.mass_rate": "0.5 kg/s", "sources.feed.radius.max": "8 mm"})
    sim.advance(0.2)
    sim.save(tmp_path / "feed.vtkhdf")
    again = grainlab.Simulation.load(tmp_path / "feed.vtkhdf")
    for each in (sim, again):
        each.advance(0.6)
    assert fingerprint(again) == fingerprint(sim)
    assert sim.grains.mass.sum() == pytest.approx(wanted + 0.5 * (1 - changed_at), abs=LARGEST / 2)


def test_its_count_still_stops_it_and_it_can_change_to_a_rate():
    sim = grainlab.Simulation(FEED.changed({"sources.feed.count": 100, "sources.feed.stop": None}))
    sim.advance(1.0)
    assert len(sim.grains) == 100
    sim.change(
        {"sources.feed.count": None, "sources.feed.mass_rate": None, "sources.feed.rate": 50}
    )
    began = sim.time
    sim.advance(1.0)
    assert len(sim.grains) == pytest.approx(100 + 50 * (sim.time - began), abs=1)


def test_a_blocked_source_says_what_it_gave_up():
    tap = {"material": "m", "mass_rate": "100 g/s", "radius": "2 mm", "region": cube(0.005)}
    sim = simulate(sources={"tap": tap}, gravity=0, soft={"time_step": 1e-4})
    sim.advance(1.0)
    (note,) = (note for note in sim.notes if "found no room" in note)
    missed = int(note.split()[1].replace(",", ""))
    owed = 0.1 / np.mean(sim.grains.mass)
    assert owed - 40 < missed + len(sim.grains) <= owed
