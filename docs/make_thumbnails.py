"""Renders the gallery's pictures: python -m docs.make_thumbnails [NAME...]."""

import sys
from pathlib import Path

from PyQt6 import sip

import grainlab
from grainlab.scene.loading import experiments
from grainlab_app.cli.render_command import RenderOptions, ensure_display, render_file
from grainlab_app.launch import make_application

FOLDER = Path(__file__).parents[1] / "assets/grainlab_assets/thumbnails"
MOMENTS = {
    "asteroid-quake": 0.8, "brazil-nut": 19.95, "brazilian-disk": 0.5, "cradle": 0.4,
    "density-segregation": 69.95, "deposit-3d": 9, "ejection": 12, "galton": 10, "heap": 15,
    "impact": 2e-3, "janssen": 3.5, "nanopowder": 12, "powder": 3e-3, "sandpile": 5,
    "hourglass": 0.5, "segregating-drum": 12, "standing-heap": 3.5, "tumbler": 0.8,
    "paddle-mixer": 1.0, "sand-wheel": 3, "screen": 2, "transfer-chute": 2,
    "sandcastle": 0.4, "fine-powder": 0.17, "winnowing": 4, "heap-test": 1.6,
    "density-test": 0.4, "tilt-test": 4.5, "rice-and-peas": 3.4, "interlocking": 1.4,
    "spin-up": 55_000, "reaccumulation": 2500, "tidal-breakup": 13_000,
}  # fmt: skip

if __name__ == "__main__":
    with ensure_display():
        application = make_application()
        for name in sys.argv[1:] or experiments():
            order = RenderOptions(
                FOLDER / f"{name}.jpg", (384, 240), end=MOMENTS.get(name, 1.5), without_overlay=True
            )
            render_file(grainlab.load_scene(name), order)
        sip.delete(application)
