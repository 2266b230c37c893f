"""Ejection by one knock on Itokawa: section 5 of Tancredi et al. 2012."""

import grainlab
from tests.running import publish, table
from tests.validation.recorded import unmoved

PAPER = {0.01: 0.02, 0.03: 0.05, 0.1: 0.2}  # the fastest grains, by the floor's speed


def run():
    rows, found = [], {}
    for speed, expected in PAPER.items():
        scene = grainlab.load_scene("ejection").variant("paper")
        sim = grainlab.Simulation(scene.changed({"parts.box.motion.knocks.speed": speed}), 1)
        sim.advance(scene.timeline[0].at + 5)
        last = {name: values[-1] for name, values in sim.probes["escape"].columns.items()}
        found[f"fastest over the floor's {speed} m/s"] = last["fastest"] / speed
        speeds = f"{last['fastest']:.3f}", f"{last['90 %']:.3f}"
        rows.append([speed, expected, *speeds, f"{last['by number']:.1%}"])
    header = ["Floor, m/s", "Fastest, paper", "Fastest, ours", "90th percentile", "Escaping"]
    publish("ejection", table(header, rows))
    return unmoved("ejection", found)
