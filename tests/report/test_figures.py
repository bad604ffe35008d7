"""The flow diagram is the model, the threshold diagram is the closed form, and no line strikes a label."""

import numpy as np
import pytest
import sympy
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support import model

import jaxeco
from jaxeco.display import labels, style
from jaxeco.model.printing import as_text
from jaxeco.report.flow.arrows import arrows
from jaxeco.report.flow.figure import FlowDiagram
from jaxeco.report.flow.layout import grid_places
from jaxeco.report.threshold_diagram import ThresholdDiagram


def drawn(text):
    found = arrows(jaxeco.parse(text).system)
    return {(a.source, a.target): tuple(r and as_text(r) for r in (a.lost, a.gained)) for a in found}


def struck(figure):
    """The labels that have anything under them, or that overlap another."""
    canvas, texts = FigureCanvasAgg(figure), figure.findobj(lambda each: each.get_gid() == labels.LABEL)
    canvas.draw()
    figure.set_layout_engine(None)
    boxes = {text: Text.get_window_extent(text) for text in texts}
    for text in texts:
        text.set_visible(False)
    canvas.draw()
    grey = np.asarray(canvas.buffer_rgba())[::-1, :, :3].mean(axis=2)
    assert boxes
    return [
        text.get_text()
        for text, box in boxes.items()
        if np.ptp(grey[int(box.y0) : int(box.y1) + 1, int(box.x0) : int(box.x1) + 1]) > 30
        or sum(map(box.overlaps, boxes.values())) > 1
    ]


@pytest.mark.parametrize("name", sorted(jaxeco.models()))
def test_the_arrows_add_up_to_the_equations(name):
    system = model(name).system
    rates = dict.fromkeys([*system.states, None], 0)
    for arrow in arrows(system):
        rates[arrow.source] -= system.expand(arrow.lost or sympy.S.Zero)
        rates[arrow.target] += system.expand(arrow.gained or sympy.S.Zero)
    chance = np.random.default_rng(0)
    for state, rate in zip(system.states, system.rates, strict=True):
        gap = rates[state] - rate
        point = {name: chance.uniform(0.5, 2) for name in sorted(gap.free_symbols, key=str)}
        assert float(gap.xreplace(point)) == pytest.approx(0, abs=1e-9)


def test_shares_of_a_flow_leave_the_class_that_loses_it():
    assert drawn(
        "E' = -(k + m)*E\nA' = p*k*E - m*A - d*A\nI' = (1 - p)*k*E\nk = 1; m = 1; p = 0.5; d = 1"
    ) == {
        ("E", "A"): ("p*k*E", "p*k*E"),
        ("E", "I"): ("(1 - p)*k*E", "(1 - p)*k*E"),
        ("E", None): ("m*E", None),
        ("A", None): ("(m + d)*A", None),
    }


def test_predation_has_two_rates_and_shedding_takes_nothing():
    found = drawn("x' = x*(r - a*y)\ny' = y*(b*x - d)\nw' = s*y\nr = 1; a = 1; b = 1; d = 1; s = 1")
    assert (found["x", "y"], found["y", "w"], found["y", None]) == (
        ("x*a*y", "y*b*x"),
        (None, "s*y"),
        ("y*d", None),
    )


def test_a_chain_runs_from_left_to_right():
    assert grid_places(4, [(0, 1), (1, 2), (2, 3)]).tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]]


@pytest.mark.parametrize(
    "name",
    [
        n if n == "reinfection" else pytest.param(n, marks=pytest.mark.thorough)
        for n in sorted(jaxeco.models())
    ],
)
def test_no_arrow_strikes_a_rate(name):
    with style.styled():
        assert struck(FlowDiagram.of(model(name).system).draw()) == []


def test_labels_avoid_random_lines():
    chance, figure = np.random.default_rng(0), style.new_figure(6, 4)
    axes, spots = figure.add_subplot(xlim=(0, 1), ylim=(0, 1)), chance.uniform(0.1, 0.9, (8, 2))
    for spot in spots:
        axes.axline(spot, slope=chance.normal())
    labels.place(figure, [labels.Label(axes, f"$E_{i}$", [spot]) for i, spot in enumerate(spots)])
    assert struck(figure) == []


def test_the_threshold_diagram_has_the_backward_branch_and_the_labels_of_the_table():
    # With N = 1: beta (1 + c I)(1 - I) = g, so R0 = 1/((1 + c I)(1 - I)), with a fold at I = (c - 1)/(2c).
    sis = jaxeco.parse(
        "S' = g*I - b*(1 + c*I)*S*I\nI' = b*(1 + c*I)*S*I - g*I\n"
        "b = 0.9; g = 1; c = 3\nS(0) = 0.9; I(0) = 0.1\ninfected I"
    )
    diagram = ThresholdDiagram.of(jaxeco.formulas(sis))
    free, *endemic = diagram.branches
    is_clear = np.abs(free.numbers - 1) > 1e-6
    assert ((free.stability == "stable") == (free.numbers < 1))[is_clear].all()
    for numbers, heights, stability in ((b.numbers, b.heights, b.stability) for b in endemic):
        np.testing.assert_allclose(numbers * (1 + 3 * heights) * (1 - heights), 1, rtol=1e-6)
        assert ((stability == "stable") == (heights > 1 / 3))[np.abs(heights - 1 / 3) > 1e-4].all()
    assert min(branch.numbers.min() for branch in endemic) == pytest.approx(0.75, abs=1e-4)
    points = jaxeco.equilibria(sis)
    figure = diagram.draw(points)
    shown = {text.get_text(): text.xy[1] for text in figure.axes[0].texts}
    assert shown == {f"$E_{{{name[1:]}}}$": point["I"] for name, point in points.labelled().items()}
    assert struck(figure) == []
