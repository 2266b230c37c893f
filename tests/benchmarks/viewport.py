"""A dense cube of moving grains at 1200 × 800 in software OpenGL, beside vispy's Markers."""

import itertools
import time
from statistics import median

import numpy as np

from grainlab.workers.shared_frames import GRAIN
from grainlab_app.launch import make_application
from tests.benchmarks.peers import virtual_screen
from tests.running import publish_timing, table
from tests.scenes import cube, scattered, simulate

FRAMES, BAR = 15, 4.0


def dense_cube(count):
    half = (count * 4.18879 / 0.58) ** (1 / 3) / 2
    sim = simulate(scattered(count, 1.0, cube(half), "dense"))
    grains, rng = np.zeros(count, GRAIN), np.random.default_rng(0)
    grains["position"], grains["radius"] = sim.grains.position, 1.0
    turns = rng.normal(size=(count, 4))
    grains["orientation"] = turns / np.linalg.norm(turns, axis=1)[:, None]
    return sim.scene, grains


def timed(widget, update):
    """Seconds to take new positions and show them, and the share of the view that is covered."""
    from OpenGL import GL

    started = time.perf_counter()
    update()
    widget.repaint()
    if hasattr(widget, "makeCurrent"):
        widget.makeCurrent()
        GL.glFinish()
    seconds = time.perf_counter() - started
    image = widget.grab().toImage()
    points = itertools.product(range(0, 1200, 10), range(0, 800, 10))
    return seconds, np.mean([image.pixel(x, y) != image.pixel(0, 0) for x, y in points])


def compare(count):
    from PyQt6.QtTest import QTest
    from vispy import scene as vispy_scene

    from grainlab.workers.messages import Frame
    from grainlab_app.viewport.gl.culling import load_kernel
    from grainlab_app.viewport.viewport import Viewport

    built, grains = dense_cube(count)
    view = Viewport()
    view.surface.resolution.add_frame = lambda *_: None  # full resolution, as the peer has
    view.resize(1200, 800)
    view.show()
    view.open_scene(built)

    peer = vispy_scene.SceneCanvas(size=(1200, 800), show=True)
    box, camera = peer.central_widget.add_view(), view.camera
    box.camera = vispy_scene.TurntableCamera(
        fov=2 * np.degrees(np.arctan(camera.inv_eye_distance)),
        azimuth=np.degrees(camera.azimuth),
        elevation=np.degrees(camera.elevation),
        center=tuple(camera.target),
        distance=camera.half_height / camera.inv_eye_distance,
    )
    markers = vispy_scene.visuals.Markers(spherical=True, scaling="scene", parent=box.scene)
    load_kernel().result()
    QTest.qWait(200)

    def move():
        grains["position"] += np.random.default_rng(0).normal(0, 1e-3, (count, 3))

    def show_peer():
        markers.set_data(grains["position"], size=2.0, face_color="orange", edge_width=0)

    def show_ours():
        view.show_frame(Frame(grains, 0.0, {}, {}, 0, 0.0), ["grains"])

    turns = []
    for _ in range(FRAMES + 1):
        move()
        turns.append((timed(peer.native, show_peer), timed(view.surface, show_ours)))
    peer.close()
    view.close()
    times = [f"{median(turn[side][0] for turn in turns[1:]) * 1e3:.0f}" for side in (0, 1)]
    ratio = median(a[0] / b[0] for a, b in turns[1:])
    return ratio, [
        f"{count:,}",
        *times,
        f"{ratio:.1f}",
        ", ".join(f"{t[1]:.0%}" for t in turns[-1]),
    ]


def measure():
    application = make_application()
    results = [compare(count) for count in (10_000, 100_000)]
    publish_timing(
        "viewport",
        table(
            [
                "Grains",
                "vispy, ms per frame",
                "Grainlab, ms per frame",
                "Ratio",
                "View covered, vispy and Grainlab",
            ],
            [r for _, r in results],
        ),
    )
    application.quit()
    raise SystemExit(min(ratio for ratio, _ in results) < BAR)


def run():
    import multiprocessing

    with virtual_screen():  # Qt must end before its screen does
        process = multiprocessing.get_context("spawn").Process(target=measure)
        process.start()
        process.join()
    return process.exitcode == 0
