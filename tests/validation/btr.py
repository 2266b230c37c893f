"""The stratified heap and the drum of Schwager and Pöschel, sections 4 and 6."""

import time

import numpy as np
from matplotlib.collections import EllipseCollection
from scipy.spatial import KDTree

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

DRUM_GRAINS = 200_000


def draw(axes, grains, rows, **keys):
    size, centres = 2 * grains.radius[rows], grains.position[rows][:, ::2]
    disks = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=centres,
        offset_transform=axes.transData,
        array=size,
        cmap="cividis",
        **keys,
    )
    axes.add_collection(disks)
    axes.autoscale()
    axes.set(aspect="equal", xticks=[], yticks=[])


def stripes(grains, rows, slope):
    """How alike in size grains are that lie 12 mm apart: along the slope, and across it."""
    points, large = grains.position[rows][:, ::2], grains.radius[rows] > 1e-3
    tree, found = KDTree(points), []
    for way in ([np.cos(slope), -np.sin(slope)], [np.sin(slope), np.cos(slope)]):
        found.append(np.corrcoef(large, large[tree.query(points + 12e-3 * np.array(way))[1]])[0, 1])
    return found


def coarse_share(grains, radius):
    """In each of ten rings of a drum, the share of the area that grains of over 4 mm have."""
    out, area = np.hypot(*grains.position[:, ::2].T) / radius, grains.radius**2
    coarse = np.histogram(out, 10, (0, 1), weights=area * (grains.radius > 4e-3))[0]
    return coarse / np.histogram(out, 10, (0, 1), weights=area)[0]


def run():
    started = time.monotonic()
    heap = grainlab.Simulation(grainlab.load_scene("heap").variant("paper"))
    heap.advance(20)
    poured, slope = time.monotonic(), heap.probes["angle"].value[-1]
    grains = heap.grains
    x, _, z = grains.position.T
    along, across = stripes(grains, (x > 0.2) & (x < 0.5) & (z > 0.3) & (z < 0.7), slope)

    radius = 3.34 * (DRUM_GRAINS / 10**6) ** 0.5
    changes = {"walls.drum.radius": radius, "packings.grains.region.radius": radius}
    drum = grainlab.load_scene("segregating-drum").variant("paper")
    drum = grainlab.Simulation(drum.changed(changes | {"packings.grains.count": DRUM_GRAINS}))
    before = coarse_share(drum.grains, radius)
    drum.step(100)
    after = coarse_share(drum.grains, radius)
    core, rim = after[:5].mean(), after[-1]

    with figure("btr", 2, 2, size=(4.2, 3.6)) as (whole, close, turned, profile):
        share = np.histogram2d(z, x, 300, weights=grains.radius)[0] / np.histogram2d(z, x, 300)[
            0
        ].clip(1)
        whole.imshow(
            np.where(share > 0, share, np.nan),
            "cividis",
            origin="lower",
            extent=(x.min(), x.max(), 0, z.max()),
        )
        whole.set(title="10⁶ grains", xticks=[], yticks=[])
        draw(close, grains, (np.abs(x - 0.35) < 0.14) & (np.abs(z - 0.5) < 0.12))
        close.set(title="close up")
        draw(turned, drum.grains, slice(None))
        turned.set(title="the drum after one turn")
        for shares, name, color in (
            (before, "at the start", COLORS[4]),
            (after, "after one turn", COLORS[1]),
        ):
            profile.plot(np.arange(0.05, 1, 0.1), shares, "o-", color=color, label=name)
        profile.set(
            xlabel="distance from the axis, over the drum's radius", ylabel="share of coarse grains"
        )
        profile.legend(frameon=False)
    minutes = [f"{seconds / 60:.1f}" for seconds in (poured - started, time.monotonic() - poured)]
    rows = [
        [
            f"Heap of {len(grains):,}",
            "stripes",
            f"sizes 12 mm apart correlate by {along:.2f} along the slope, {across:.2f} across it",
            minutes[0],
        ],
        [
            f"Drum of {len(drum.grains):,}",
            "small grains in the core",
            f"grains over 4 mm are {core:.0%} of the inner five rings, and {rim:.0%} of the tenth",
            minutes[1],
        ],
    ]
    publish(
        "btr",
        table(["Case", "Paper", "Ours", "Minutes"], rows),
        f"The heap stands at {np.degrees(slope):.0f}°.",
    )
    found = {"along": along, "across": across, "degrees": np.degrees(slope)}
    return unmoved("btr", found | {"core": core, "rim": rim})
