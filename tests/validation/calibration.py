"""A material that is calibrated from a hidden one's bench results must give its hopper flow."""

import time
from functools import cache

import numpy as np

import grainlab
from grainlab.calibration.benches import bench
from grainlab.calibration.measurements import MEASUREMENTS, in_words
from tests.running import publish, table, with_error

DIAMETER = 0.0107  # of the shipped hopper's grains
WITHIN = 0.1
SEEDS = 12  # of the hopper, whose flow scatters by up to 7 % from one to the next
UNSEEN_SEED = {"seed": 1000}
KEYS = ("density", "restitution", "friction", "rolling_friction")
# All lie far from the curve along which a single angle is fitted, and from the assumed bounce.
CASES = [
    ((1900, 0.6, 0.3, 0.3), ["repose", "bulk_density"]),
    ((1900, 0.6, 0.3, 0.3), ["repose", "bulk_density", "internal_friction"]),
    ((3400, 0.5, 0.7, 0.05), ["repose", "bulk_density", "drum_angle"]),
    ((2600, 0.4, 0.2, 0.12), ["repose", "bulk_density"]),
]


def bench_result(name, material):
    _, _, test, measure = MEASUREMENTS[name]
    scene = bench(test, DIAMETER, material).changed(UNSEEN_SEED)
    mean = grainlab.sweep(scene, seeds=2, measure=measure).columns[measure].mean()
    return float(mean * material["density"] if name == "bulk_density" else mean)


def slip_angle(material):
    """On the hopper's wall, which has the grains' friction, of a layer that cannot roll."""
    scene = bench("tilt-test", DIAMETER, material)
    scene = scene.changed(UNSEEN_SEED | {"materials.plate.friction": material["friction"]})
    return float(grainlab.sweep(scene, seeds=1, measure="result.last").columns["result.last"][0])


@cache
def flows(values, wall=None):
    scene = grainlab.load_scene("hopper")
    changes = {"duration": "1.6 s", "materials.beads": dict(zip(KEYS, values, strict=True))}
    if wall:
        changes["materials.wall"] = dict(zip(KEYS[1:], wall, strict=True))
        changes |= {f"walls.{name}.material": "wall" for name in scene.walls}
    results = grainlab.sweep(scene.changed(changes), seeds=SEEDS, measure="flow.mean", settle=0.2)
    return results.columns["flow.mean"]


def described(material):
    return ", ".join(f"{material[key]:.4g}" for key in KEYS)


def run():
    rows = []
    errors = []
    for values, names in CASES:
        hidden = dict(zip(KEYS, values, strict=True))
        measured = {name: bench_result(name, hidden) for name in names}
        measured["wall_angle"] = slip_angle(hidden)
        started = time.monotonic()
        found = grainlab.calibrate(diameter=DIAMETER, **measured)
        print(f"fitted in {time.monotonic() - started:.0f} s", flush=True)
        true = flows(values)
        fitted = tuple(found.material[key] for key in KEYS)
        predicted = flows(fitted, tuple(found.wall[key] for key in KEYS[1:]))
        errors.append(predicted.mean() / true.mean() - 1)
        without_wall = flows(fitted).mean() / true.mean() - 1
        given = ", ".join(in_words(v, MEASUREMENTS[name].unit) for name, v in measured.items())
        rows.append([described(hidden), given, described(found.material)])
        rows[-1] += [with_error(true, 3), with_error(predicted, 3), f"{errors[-1]:+.1%}"]
        rows[-1] += [f"{without_wall:+.1%}"]
    header = ["Hidden", "Bench results", "Fitted", "Flow, kg/s", "Predicted"]
    header += [f"Error (within {WITHIN:.0%})", "Without the slip angle"]
    publish("calibration", table(header, rows))
    return bool(np.abs(errors).max() < WITHIN)
