"""Draws the picture of docs/concepts.md from a real plan: python scripts/draw_concepts.py FILE"""

import sys

from matplotlib.figure import Figure

import splitwood

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
PLACES = {"1": (0, 1), "2": (1, 1), "3": (0.5, 0), "4": (2, 0.35)}


def draw_network(axes):
    arrows = [
        ("3", "4", BLUE, 0),
        ("3", "2", BLUE, 0),
        ("2", "4", BLUE, 0.12),
        ("1", "2", ORANGE, 0),
        ("2", "4", ORANGE, -0.12),
    ]
    for tail, head, colour, bend in arrows:
        style = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 16, "shrinkB": 16}
        axes.annotate(
            "", PLACES[head], PLACES[tail], arrowprops=style | {"connectionstyle": f"arc3,rad={bend}"}
        )
    for name, place in PLACES.items():
        axes.text(*place, name, ha="center", va="center", size=13, bbox={"boxstyle": "circle", "fc": "white"})
    axes.text(1.3, 0.02, "direct path of 3->4", color=BLUE, ha="center")
    axes.text(0.68, 0.5, "detour of 3->4", color=BLUE, ha="right")
    axes.text(0.5, 1.12, "the one path of 1->4", color=ORANGE, ha="center")
    axes.set(xlim=(-0.2, 2.2), ylim=(-0.25, 1.35), title="Two pairs and their paths, on links of 10 Mbit/s")
    axes.axis("off")


def draw_regions(axes, plan):
    cut = plan.tree.nodes[0].threshold / 1e6
    shapes = ([(0, 0), (cut, 0), (cut, 20 - cut), (10, 10), (0, 10)], [(cut, 0), (20, 0), (cut, 20 - cut)])
    for corners, shade, rate, place in zip(
        shapes, (0.15, 0.35), (1, 19), ((6.5, 4.5), (16.1, 0.4)), strict=True
    ):
        axes.fill(*zip(*corners, strict=True), fc=(BLUE, shade), ec=GREY)
        routing = splitwood.route(plan, {"3->4": rate * 1e6})
        axes.text(*place, f"region {routing.region}\n{routing.ratios['3', '4'][0]:.0%} direct", ha="center")
    axes.axvline(cut, color=GREY, linestyle="--")
    axes.text(cut + 0.3, 9.5, "the cut", color=GREY)
    title = f"The traffic set: bound {plan.bound:.0%}, static bound {plan.static.bound:.0%}"
    axes.set(
        xlim=(0, 21), ylim=(0, 11), xlabel="rate of 3->4, Mbit/s", ylabel="rate of 1->4, Mbit/s", title=title
    )
    axes.spines[["top", "right"]].set_visible(False)


figure = Figure((10, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
draw_network(left)
draw_regions(right, splitwood.solve(splitwood.load_problem("two-users"), regions=2, cuts="axis"))
figure.savefig(sys.argv[1], dpi=110)
