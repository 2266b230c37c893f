"""The flow from a square bin at live quality, beside Rapier at its longest step as accurate."""

import json
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

import numpy as np

import grainlab
from tests.benchmarks import square_bin
from tests.benchmarks.peers import python_with
from tests.benchmarks.timed_run import timed
from tests.running import publish_timing, table, with_error

BAR, WITHIN, SEEDS, FRAMES = 8, 0.05, (1, 2, 3, 4), 17
STEPS_A_SECOND = (120, 180, 240, 360, 480, 720)  # each gives a whole number of steps a frame

PEER = """
import json, sys, time
import numpy as np
from rapier3d import Collider, PhysicsWorld, RigidBody

case = json.load(open(sys.argv[1]))
world = PhysicsWorld(gravity=(0.0, 0.0, -9.81))
world.set_num_threads(1)
world.integration_parameters.dt = 1 / case["rate"]
world.integration_parameters.length_unit = case["length_unit"]
def surface(collider):
    return collider.friction(case["friction"]).restitution(case["restitution"])
for middle, size in case["boxes"]:
    cuboid = surface(Collider.cuboid(*(side / 2 for side in size)))
    world.add_body(RigidBody.fixed(translation=tuple(middle)), colliders=[cuboid])
bodies = [
    world.add_body(RigidBody.dynamic(translation=(x, y, z)), colliders=[surface(Collider.ball(r))])
    for x, y, z, r in case["grains"]
]
frames, seconds = [], 0.0
for frame in range(case["frames"] + 1):
    started = time.perf_counter()
    for _ in range(case["steps"] if frame else 0):
        world.step()
    seconds += time.perf_counter() - started
    heights = [world.rigid_bodies[body].translation[2] for body in bodies]
    frames.append(heights)
    for body, height in zip(bodies, heights):
        if height < case["lowest"]:
            world.remove_body(body)
    bodies = [body for body, height in zip(bodies, heights) if height >= case["lowest"]]
print(json.dumps([frames, seconds]))
"""


def by_rapier(scene, rate):
    grains = grainlab.Simulation(scene, 1).grains
    case = square_bin.SAND | {"rate": rate, "frames": FRAMES, "lowest": square_bin.LOWEST}
    case["steps"] = round(rate * square_bin.END / FRAMES)
    case["length_unit"] = 2 * float(grains.radius.mean())  # its tolerances are for bodies of 1
    case["boxes"] = list(square_bin.boxes().values())
    case["grains"] = np.column_stack([grains.position, grains.radius]).tolist()
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name) / "case.json").write_text(json.dumps(case))
        said = subprocess.check_output([python_with("rapier3d"), "-c", PEER, path])
    heights, seconds = json.loads(said)
    return [np.repeat(np.array(each)[:, None], 3, axis=1) for each in heights], seconds


def outcome(job):
    scene, setting = job
    if isinstance(setting, int):
        frames, seconds = by_rapier(scene, setting)
    else:
        method, quality = setting
        changed = scene.changed({"method": method, "quality": quality})
        frames, seconds = timed(changed, square_bin.END, FRAMES)
    return square_bin.outflow(frames), square_bin.END / seconds


def run():
    python_with("rapier3d")
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        scenes = [scene for scene, _ in pool.map(square_bin.build, SEEDS)]

        def measured(label, setting):
            flows, paces = zip(*pool.map(outcome, [(s, setting) for s in scenes]), strict=True)
            rows.append([label, with_error(flows, 0), f"{mean(paces):.2g}"])
            return mean(flows), mean(paces)

        exact, _ = measured("CD, precise", ("cd", "precise"))
        ours = [
            measured(f"{name}, live", (name.lower(), "live")) for name in ("Soft", "Hard", "CD")
        ]
        for rate in STEPS_A_SECOND:
            flow, peer = measured(f"Rapier, 1/{rate} s", rate)
            if abs(flow / exact - 1) <= WITHIN:
                break
    best = max((pace for flow, pace in ours if abs(flow / exact - 1) <= WITHIN), default=0.0)
    header = ["Code and setting", "Flow, grains a second", "Simulated over real time"]
    ratio = f"Grainlab's fastest within {WITHIN:.0%} is {best / peer:.1f} times as fast as Rapier."
    publish_timing("rapier", table(header, rows), ratio)
    return best / peer >= BAR
