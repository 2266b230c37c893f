"""The 28 × 36 impacts of Schwartz et al. 2013, by the study `shots`."""

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table

MEASURED, FRICTION = 0.516, "materials.beads.friction"
AS_PUBLISHED = {FRICTION: [0.141], "materials.beads.rolling_friction": [0.2]}
AS_PUBLISHED["materials.beads.twisting_friction"] = [0.044]


def run():
    scene, rows = grainlab.load_scene("impact"), []
    published, ours = (
        grainlab.sweep(scene, vary, study="shots").columns for vary in (AS_PUBLISHED, None)
    )
    for columns in (published, ours):
        remnant, pieces, area = (columns[name] for name in scene.studies["shots"].measure)
        for friction in np.unique(columns[FRICTION]):
            own = columns[FRICTION] == friction
            spread = f"{remnant[own].min():.2f} to {remnant[own].max():.2f}"
            medians = f"{np.median(remnant[own]):.2f}", f"{np.median(pieces[own]):.0f}"
            rows.append([f"{friction:g}", own.sum(), spread, *medians, f"{area[own].min():.3f}"])
    with figure("impact", size=(7, 3)) as (axes,):
        axes.boxplot(remnant.reshape(28, 36).T, whis=(0, 100), medianprops={"color": COLORS[1]})
        axes.axhline(MEASURED, color=COLORS[4], linestyle="--")
        axes.set(
            xlabel="point, in the order of Table 1", ylabel="largest remnant; experiment dashed"
        )
        axes.tick_params(labelsize=7)
    rows.append(["Experiment", 1, MEASURED, "", 27, ""])
    header = [
        "Friction",
        "Shots",
        "Largest remnant",
        "Its median",
        "Fragments",
        "Least fidelity area",
    ]
    failed = np.count_nonzero(ours["error"])
    summary = (
        f"Of the {len(area):,} shots, {failed} failed to run, and {np.sum(area < 0.03)} have a "
    )
    publish(
        "impact",
        table(header, rows),
        f"{summary}fidelity area under 0.03. The paper's best is 0.015.",
    )
    return not failed and remnant.min() < MEASURED < remnant.max()
