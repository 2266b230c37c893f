"""The 28 × 36 impacts of Schwartz et al. 2013, by the study `shots`, with release and without."""

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

MEASURED, AIMS = 0.516, 28
WHOLE = 0.95  # a target that has lost four beads at most
RELEASE = "packings.target.bonds.release_preload"
HEADER = ["", "Remnant, median", "Aims that leave it whole", "Least area", "Its remnant and pieces"]
HEADER += ["Shots with an area under 0.03"]


def shots(release):
    """The largest remnant, the number of pieces and the fidelity area, with a row for each aim."""
    scene = grainlab.load_scene("impact")
    columns = grainlab.sweep(scene, {RELEASE: [release]}, study="shots").columns
    assert not np.count_nonzero(columns["error"])
    return [columns[name].reshape(AIMS, -1) for name in scene.studies["shots"].measure]


def energies():
    """A line on the preload, ΣKδ²/2 over the bonded pairs, and on the shot's kinetic energy."""
    scene = grainlab.load_scene("impact").variant("paper")
    sim = grainlab.Simulation(scene, 1)
    grains = sim.grains
    first = np.searchsorted(grains.id, sim.bonds.first)
    second = np.searchsorted(grains.id, sim.bonds.second)
    distance = np.linalg.norm(grains.position[first] - grains.position[second], axis=1)
    overlap = np.maximum(grains.radius[first] + grains.radius[second] - distance, 0)
    preload = scene.soft.stiffness * (overlap**2).sum() / 2
    shot = grains.mass @ (grains.velocity**2).sum(axis=1) / 2
    return f"The {len(first)} bonds hold {preload:.1f} J of preload. The shot brings {shot:.2f} J."


def run():
    rows, found = [], {}
    with figure("impact", size=(7, 3)) as (axes,):
        for name, release in (("with release", True), ("without", False)):
            remnant, pieces, area = shots(release)
            best = np.unravel_index(area.argmin(), area.shape)
            whole = np.count_nonzero(np.median(remnant, axis=1) > WHOLE)
            found |= {f"median remnant, {name}": np.median(remnant), f"whole, {name}": whole}
            found[f"least area, {name}"] = area[best]
            aims = f"{whole}; {np.count_nonzero((pieces == 1).all(axis=1))} always unbroken"
            fit = f"{area[best]:.3f}", f"{remnant[best]:.3f}, {pieces[best]:.0f}"
            rows.append(
                [f"Ours, {name}", f"{np.median(remnant):.2f}", aims, *fit, (area < 0.03).sum()]
            )
            if release:
                axes.boxplot(remnant.T, whis=(0, 100), medianprops={"color": COLORS[1]})
            else:
                medians = np.median(remnant, axis=1)
                axes.plot(
                    np.arange(AIMS) + 1, medians, "x", color=COLORS[0], label="without release"
                )
        axes.axhline(MEASURED, color=COLORS[4], linestyle="--", label="experiment")
        axes.set(xlabel="aim, in the order of Table 1", ylabel="largest remnant")
        axes.tick_params(labelsize=7)
        axes.legend(frameon=False, fontsize=7, loc="lower right")
    rows.append(["The paper", "", "8; 8 always unbroken", "0.015", "0.511", 9])
    rows.append(["The experiment", "", "", "", f"{MEASURED}, 27", ""])
    publish("impact", table(HEADER, rows), energies())
    return unmoved("impact", found)
