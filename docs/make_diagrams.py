"""Draws the diagrams of the methods: python -m docs.make_diagrams."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Circle

FOLDER = Path(__file__).parent / "images"
INK = "#222222"
GREY = "#777777"
BLUE = "#1f5fa8"
RED = "#c0392b"
SAND = "#f0dcb4"
STYLE = {"font.size": 18, "axes.titlesize": 19, "lines.linewidth": 2.2}


def panels(*widths, height=5.0):
    figure = Figure(figsize=(12.8, height), dpi=100, layout="constrained")
    return figure, figure.subplots(1, len(widths), width_ratios=widths)


def sketch(axes, title, x_limits, y_limits):
    axes.set(title=title, xlim=x_limits, ylim=y_limits, aspect="equal", anchor="N")
    axes.axis("off")


def graph(axes, title, x_label, y_label, x_limits, y_limits):
    """Axes through the origin, with no scale."""
    axes.set(title=title, xlim=x_limits, ylim=y_limits, xticks=[], yticks=[])
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[:].set_visible(False)
    arrow(axes, (x_limits[0], 0), (x_limits[1], 0), GREY)
    arrow(axes, (0, y_limits[0]), (0, y_limits[1]), GREY)


def label(axes, x, y, text, colour=INK, align="center"):
    axes.text(x, y, text, color=colour, ha=align, va="center")


def line(axes, xs, ys, colour=INK, style="-"):
    axes.plot(xs, ys, color=colour, linestyle=style)


def arrow(axes, start, end, colour=INK, style="-|>"):
    shape = {"arrowstyle": style, "color": colour, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=shape, annotation_clip=False)


def grain(axes, centre, radius):
    axes.add_patch(Circle(centre, radius, facecolor=SAND, zorder=0))
    axes.add_patch(Circle(centre, radius, fill=False, edgecolor=INK, lw=1.8))


def outline(axes, centre, radius, colour=GREY):
    axes.add_patch(Circle(centre, radius, fill=False, edgecolor=colour, lw=1.8, linestyle="--"))


def spring(axes, left, right, y, colour=INK):
    margin = 0.15 * (right - left)
    xs = [left, *np.linspace(left + margin, right - margin, 10), right]
    ys = y + 0.16 * np.array([0, 0, 1, -1, 1, -1, 1, -1, 1, -1, 0, 0])
    line(axes, xs, ys, colour)


def dashpot(axes, left, right, y):
    x = (left + right) / 2
    line(axes, [left, x - 0.25], [y, y])
    line(axes, x + np.array([0.3, -0.25, -0.25, 0.3]), y + np.array([0.2, 0.2, -0.2, -0.2]))
    line(axes, [x + 0.05, x + 0.05], [y - 0.12, y + 0.12])
    line(axes, [x + 0.05, right], [y, y])


def spring_and_dashpot(axes, y, spring_name, dashpot_name):
    spring(axes, 0.5, 2.5, y + 0.35)
    dashpot(axes, 0.5, 2.5, y - 0.35)
    for x in (0.5, 2.5):
        line(axes, [x, x], [y - 0.35, y + 0.35])
    line(axes, [0, 0.5], [y, y])
    label(axes, 1.5, y + 0.8, spring_name)
    label(axes, 1.5, y - 0.85, dashpot_name)


def soft():
    figure, (pair, model) = panels(1, 1, height=5.4)
    sketch(pair, "A contact", (-3.2, 2.8), (-2.6, 2.4))
    grain(pair, (-1.4, 0), 1.65)
    grain(pair, (1.1, 0), 1.35)
    arrow(pair, (-1.4, 0), (-2.57, -1.17))
    arrow(pair, (1.1, 0), (2.05, -0.95))
    label(pair, -2.25, -0.4, "$r_1$")
    label(pair, 1.85, -0.3, "$r_2$")
    for x in (-0.25, 0.25):
        line(pair, [x, x], [0, -1.9], GREY, ":")
    arrow(pair, (-0.25, -1.9), (0.25, -1.9), style="<->")
    label(pair, 0, -2.3, "overlap δ")
    arrow(pair, (0, 0), (-1.05, 0), BLUE)
    arrow(pair, (0, 0), (0, 1.6), RED)
    label(pair, -0.8, 0.35, "$F_n$", BLUE)
    label(pair, 0, 1.9, "$F_t$", RED)

    sketch(model, "Its force law", (-1.9, 4.6), (-2.6, 2.6))
    spring_and_dashpot(model, 1.35, "spring $F_e$", "dashpot γ")
    line(model, [2.5, 4.4], [1.35, 1.35])
    label(model, -0.15, 1.35, "normal", BLUE, "right")
    spring_and_dashpot(model, -1.35, "spring $k_t$", "dashpot 2γ/7")
    line(model, [2.5, 3.0, 3.0, 3.8], [-1.35, -1.35, -1.27, -1.27])
    line(model, [3.1, 3.9, 3.9, 4.4], [-1.43, -1.43, -1.35, -1.35])
    label(model, 3.55, -0.85, "slider $μF_n$")
    label(model, -0.15, -1.35, "tangential", RED, "right")
    return figure


def hard():
    figure, (pair, step) = panels(1, 1.1)
    sketch(pair, "Time of impact, seen from grain 2", (-5.6, 2.6), (-3.0, 3.0))
    start = np.array([-4.5, 1.2])
    impact = np.array([-1.6, 1.2])
    grain(pair, (0, 0), 1.2)
    grain(pair, start, 0.8)
    outline(pair, (0, 0), 2.0)
    outline(pair, impact, 0.8, BLUE)
    arrow(pair, start, impact, BLUE)
    arrow(pair, (0, 0), start)
    arrow(pair, impact, (-1.9, 2.8), RED)
    label(pair, -4.8, 1.45, "1")
    label(pair, 0.35, 0, "2")
    label(pair, -3.05, 1.55, "u t", BLUE)
    label(pair, -3.1, 0.4, "d")
    label(pair, -1.6, 2.6, "rebound", RED, "left")
    label(pair, 0, -2.45, "centres $r_1 + r_2$ apart", GREY)

    sketch(step, "One step", (-1.2, 7.2), (-3.0, 2.6))
    arrow(step, (-0.8, 0), (7.0, 0), GREY)
    for x, time in ((0, "start"), (6, "start + Δt")):
        arrow(step, (x, 1.4), (x, 0), BLUE)
        label(step, x, 1.75, "half kick", BLUE)
        label(step, x, -0.45, time)
    label(step, 3, 0.7, "straight-line drift")
    for x in (1.5, 2.7, 3.3, 4.3):
        step.plot(x, 0, "o", color=RED, markersize=11)
        line(step, [x, x], [0, -1.1], RED, ":")
    label(step, 3, -1.5, "collisions, in order of time", RED)
    return figure


def cd():
    figure, (pair, normal, tangent) = panels(1, 1, 1, height=4.6)
    sketch(pair, "A contact", (-2.2, 2.2), (-2.5, 2.5))
    grain(pair, (0, 1.35), 1.05)
    grain(pair, (0, -1.35), 1.05)
    for y in (-0.3, 0.3):
        line(pair, [-1.2, 0], [y, y], GREY, ":")
    arrow(pair, (-1.2, -0.3), (-1.2, 0.3), style="<->")
    label(pair, -1.35, 0, "gap h", align="right")
    arrow(pair, (0, 0.3), (0, 1.4), BLUE)
    arrow(pair, (0, 0.3), (1.4, 0.3), RED)
    label(pair, 0, 1.7, "$P_n$", BLUE)
    label(pair, 1.75, 0.3, "$P_t$", RED)

    graph(normal, "Signorini's condition", "gap after the step", "$P_n$", (-0.2, 1), (-0.2, 1))
    normal.plot([0, 0, 0.88], [0.88, 0, 0], color=BLUE, lw=5, zorder=4)
    label(normal, 0.06, 0.6, "closed: any push", BLUE, "left")
    label(normal, 0.52, 0.09, "open: no force", BLUE)

    graph(tangent, "Coulomb's law", "slip velocity $u_t$", "$P_t$", (-1, 1), (-1, 1))
    tangent.plot([-0.9, 0, 0, 0.9], [0.6, 0.6, -0.6, -0.6], color=RED, lw=5, zorder=4)
    label(tangent, -0.52, 0.75, "slides: $μP_n$", RED)
    label(tangent, 0.54, -0.77, "slides: $-μP_n$", RED)
    label(tangent, 0.08, 0.28, "sticks", RED, "left")
    return figure


def arc(centre, radius, first, last):
    """Points from one angle to another, in degrees."""
    angles = np.radians(np.linspace(first, last, 40))
    return np.array(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def btr():
    figure, (path, key) = panels(1.3, 1, height=5.8)
    sketch(path, "The path of a grain's centre", (-2.3, 5.7), (-1.2, 6.0))
    upper = (0.0, np.sqrt(3))
    lower = (1.0, 0.0)
    for centre in (upper, (-1.0, 0.0), lower, (4.2, 0.0)):
        grain(path, centre, 1)
    line(path, [-2.3, 5.7], [-1, -1])
    # The moving grain has the radius 0.8, so its centre stays 1.8 from those that it rolls on.
    first = arc(upper, 1.8, 75, 0)
    second = arc(lower, 1.8, np.degrees(np.arccos(0.8 / 1.8)), np.degrees(np.arccos(1.6 / 1.8)))
    start = (first[0, 0], 5.0)
    line(path, *np.vstack([start, first, second]).T, BLUE)
    outline(path, start, 0.8, BLUE)
    outline(path, second[-1], 0.8, RED)
    events = (start, first[0], first[-1], second[0], second[-1])
    for event in events:
        path.plot(*event, "o", color=BLUE, markersize=6)
    label(path, 0.8, 5.0, "1", BLUE)
    label(path, 0.8, 3.75, "2", BLUE)
    label(path, 2.1, 2.0, "3", BLUE)
    label(path, 2.9, 0.95, "4", RED)

    key.axis("off")
    label(key, 0, 0.8, "1  It falls.", BLUE, "left")
    label(key, 0, 0.63, "2  It lands, and rolls\n    on one contact.", BLUE, "left")
    label(
        key,
        0,
        0.43,
        "3  It drops off at the equator,\n    and rolls on the next grain.",
        BLUE,
        "left",
    )
    label(key, 0, 0.23, "4  No way leads down,\n    so it rests.", RED, "left")
    return figure


def bonds():
    figure, (pair, forces) = panels(1, 1.15)
    sketch(pair, "A bond", (-3.1, 3.1), (-2.5, 2.3))
    for x in (-1.35, 1.35):
        grain(pair, (x, 0), 1.6)
        pair.plot(x, 0, "o", color=INK)
        line(pair, [x, x], [0, -1.9], GREY, ":")
        arrow(pair, (x, 0.6), (0.33 * x, 0.6), BLUE)
        arrow(pair, (x, 0.6), (1.67 * x, 0.6), RED)
        label(pair, 0.7 * x, 0.95, "T", BLUE)
        label(pair, 1.3 * x, 0.95, "R", RED)
    spring(pair, -1.35, 1.35, 0, BLUE)
    arrow(pair, (-1.35, -1.9), (1.35, -1.9), style="<->")
    label(pair, 0, -2.25, "distance ρ")

    graph(forces, "Its forces", "distance ρ", "force", (0, 1.1), (-0.15, 1.15))
    distance = np.array([0.1, 0.7])
    line(forces, distance, 0.5 + 0.6 * (distance - 0.35), BLUE)
    line(forces, distance, 0.5 - 1.0 * (distance - 0.35), RED)
    line(forces, [0.35, 0.35], [0, 0.5], GREY, ":")
    forces.plot(0.35, 0.5, "o", color=INK)
    arrow(forces, (0.7, 0.15), (0.7, 0.71), style="<->")
    label(forces, 0.35, -0.08, "$ρ_0$")
    label(forces, 0.37, 0.66, "preload")
    label(forces, 0.73, 0.43, "breaks when\nT − R = $F_s$", align="left")
    label(forces, 0.7, 0.8, "tension T", BLUE)
    label(forces, 0.05, 0.84, "repulsion R", RED, "left")
    return figure


def adhesion():
    figure, (jkr, bridge) = panels(1, 1)
    graph(jkr, "JKR adhesion", "overlap δ", "repulsion F", (-0.75, 0.8), (-1.5, 1.7))
    x = np.linspace((1 / 6) ** (1 / 3), 1.08, 100)
    overlap = x**4 - 2 * x / 3
    force = 4 * (x**6 - x**3)
    line(jkr, overlap, force, BLUE)
    arrow(jkr, (overlap[0], force[0]), (overlap[0], 0), RED)
    jkr.plot(overlap[force.argmin()], -1, "o", color=INK)
    label(jkr, -0.31, -0.3, "breaks", RED, "right")
    label(jkr, -0.05, -1.22, "pull-off, $-F_c$", align="right")
    jkr.plot(0, -8 / 9, "o", color=BLUE)
    label(jkr, 0.06, -0.98, "forms on touching", BLUE, "left")

    graph(bridge, "Liquid bridge", "gap S", "attraction F", (-0.2, 2.1), (-0.1, 1.2))
    gap = np.linspace(0, 1.5, 100)
    pull = 1 / (1 + 1.05 * gap + 2.5 * gap**2)
    line(bridge, [-0.2, *gap], [1, *pull], BLUE)
    arrow(bridge, (1.5, pull[-1]), (1.5, 0), RED)
    label(bridge, 0.1, 1.02, "2πRσ cos θ", BLUE, "left")
    label(bridge, 1.6, 0.25, "ruptures", RED)
    return figure


def main():
    with rc_context(STYLE):
        for draw in (soft, hard, cd, btr, bonds, adhesion):
            draw().savefig(FOLDER / f"diagram-{draw.__name__}.png", facecolor="white")


if __name__ == "__main__":
    main()
