"""Hard-sphere gases against kinetic theory: pressure, collision rate, speeds and cooling."""

import math
import time

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.scenes import gas

PROBES = ("pressure", "collisions", "temperature", "speeds", "clustering")


def simulate(fraction, restitution, duration):
    built = gas(4000, fraction, probes={kind: {"kind": kind} for kind in PROBES})
    sim = grainlab.Simulation(built.changed({"materials.m.restitution": restitution}))
    sim.advance(duration)
    return sim


def run():
    started = time.monotonic()
    elastic, mild, strong = simulate(0.3, 1, 400), simulate(0.1, 0.95, 200), simulate(0.2, 0.5, 400)
    probes = elastic.probes
    thermal = math.sqrt(probes["temperature"].value[-1] / elastic.grains.mass[0])
    heat = mild.probes["temperature"].columns
    cases = [
        (
            "PV/NkT, elastic, packing fraction 0.30",
            3.976,
            probes["pressure"].value[9:].mean(),
            0.005,
        ),
        (
            "Collisions a grain, kT = m = d = 1",
            10.08,
            probes["collisions"].value[9:].mean() / thermal,
            0.005,
        ),
        (
            "Mean speed over √(kT/m)",
            math.sqrt(8 / math.pi),
            probes["speeds"].value[9:].mean() / thermal,
            0.005,
        ),
        (
            "Cooling factor by Haff's law, e = 0.95",
            *(heat[k][0] / heat[k][-1] for k in ("theory", "temperature")),
            0.05,
        ),
    ]
    with figure("gas", 3, size=(2.9, 2.8)) as (speeds, cooling, lumps):
        chart = probes["speeds"].chart
        speeds.bar(chart.x, chart.curves["count"], chart.x[1] - chart.x[0], color=COLORS[1])
        speeds.plot(chart.x, chart.curves["theory"], "k--")
        speeds.set(xlabel="speed", ylabel="grains")
        for sim, name, color in ((mild, "e = 0.95", COLORS[0]), (strong, "e = 0.5", COLORS[2])):
            probe = sim.probes["temperature"]
            for key, style in (("temperature", "-"), ("theory", "--")):
                cooling.loglog(
                    probe.time[1:], probe.columns[key][1:] / probe.value[0], style, color=color
                )
            lumps.semilogx(
                probe.time[1:], sim.probes["clustering"].value[1:], color=color, label=name
            )
        cooling.set(xlabel="time", ylabel="temperature")
        lumps.set(xlabel="time", ylabel="clustering")
        lumps.legend(frameon=False)
    rows = [[n, f"{right:.4g}", f"{ours:.4g}", f"{within:.1%}"] for n, right, ours, within in cases]
    seconds = f"Run time: {time.monotonic() - started:.0f} s."
    publish("gas", table(["Quantity", "Right answer", "Ours", "Within"], rows), seconds)
    return all(np.isclose(ours, right, rtol=within, atol=0) for _, right, ours, within in cases)
