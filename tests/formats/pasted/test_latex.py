"""LaTeX as manuscripts have it, and as jaxeco writes it."""

from pathlib import Path

import pytest
import random_models
from same_model import PREY, PREY_VALUES, SIR, SIR_VALUES, assert_same, meaning, refusal, short

import jaxeco
from jaxeco import catalog
from jaxeco.display.typeset.models import equations
from jaxeco.display.typeset.tex import as_latex
from jaxeco.model.printing import exact_text

MANUSCRIPT = Path(__file__).parents[2] / "models" / "pasted" / "manuscript.tex"
S, I, R = r"\Lambda - \beta SI - \mu S", r"\beta S I - (\gamma + \mu) I", r"\gamma I - \mu R"


@pytest.mark.parametrize(
    "text",
    [
        template.replace("@S", S).replace("@I", I).replace("@R", R)
        for template in r"""
\begin{align}
\frac{dS}{dt} &= @S, \label{eq:S}\\
\frac{dI}{dt} &= @I, \nonumber \\ % the infected
\frac{dR}{dt} &= @R. \tag{3}
\end{align}

\begin{eqnarray*}
{dS \over dt} & = & @S \\[3mm] \frac{d I}{d t} & = & @I \cr
\dfrac{{\rm d}R(t)}{{\rm d}t} & = & @R
\end{eqnarray*}

\begin{equation}\label{m}
\begin{cases} S'(t) = @S, \\ I^{\prime}(t) = @I, & t > 0,\\ R^\prime = @R, \\ S(0) > 0,\ I(0) \geq 0.
\end{cases}
\end{equation}

$$\left\{ \begin{array}{rcl}
\displaystyle\dot S &=& @S \\ \dot{I} &=& @I \\ \dot{R}(t) &=& @R
\end{array} \right. \eqno(1)$$

\[\left\{ {\begin{array}{*{20}{l}}
{\frac{{dS}}{{dt}} = @S,}\\
{\frac{{dI}}{{dt}} = @I,}\\
{\frac{{dR}}{{dt}} = @R.}
\end{array}} \right.\]

\[ \frac{d}{dt} S = @S, \quad \frac{\mathrm d}{\mathrm dt}I(t) = @I
\quad\text{and}\quad \frac{\partial R}{\partial t} = @R \]

\frac{dS}{dt} = @S
\frac{dI}{dt} = \beta S I
  - (\gamma + \mu) I
\frac{dR}{dt} = @R

$\dot S = @S$,
$\dot I = @I$,
\(\dot R = @R\).

\begin{alignat}{2}
\dv{S}{t} &= @S &\qquad \dv{I}{t} &= @I \\ \frac{\text{d}R}{\text{d}t} &= @R \quad (3)
\end{alignat}

\newcommand{\D}[2][t]{\frac{d#2}{d#1}} \def\b{\beta}
The model reads as follows:
\begin{equation}\begin{split}
\D{S} ={}& \Lambda - \underbrace{\b S I}_{\text{infection}} \\ & - \mu\cdot S \\
\D I ={}& \Big[\lambda S - \bigl(\gamma + \\ & + \mu\bigr) I\Big] \\
\D[t]{R} ={}& f(I, R) \equiv @R
\end{split}\end{equation}
where $\lambda = \beta I$ is the force of infection.

\dot S = @S \qquad (1)
\dot I = @I && \text{(infected hosts)} \\
\dot R = @R, \quad \text{recovered}

\left\{\begin{aligned}
\dot S &= @S \\ \dot I &= @I \\ \dot R &= @R
\end{aligned}\right.
""".strip().split("\n\n")
    ],
    ids=short,
)
def test_systems_with_and_without_values(text):
    assert_same(text + SIR_VALUES, SIR + SIR_VALUES)
    assert_same(text, SIR, require_values=False)


def test_letters_run_together_are_each_a_name():
    text = r"""\begin{equation}\left\{\begin{aligned}
    \dfrac{\mathrm{d}x}{\mathrm{d}t} &= rx\left(1-\frac{x}{K}\right) - \frac{axy}{1+hx},\\
    \dfrac{\mathrm{d}y}{\mathrm{d}t} &= \frac{caxy}{1+hx} - dy.
    \end{aligned}\right.\end{equation}"""
    assert_same(text, PREY, require_values=False)
    values = r"with $r = 1.1$, $K = 10$, $a = 0.7,\ h = 0.3$, $c = \tfrac12$ "
    values += r"and $d = 0.2$~day$^{-1}$, from $x(0) = 2, y(0) = 1.5$."
    assert_same(f"{text}\n{values}", PREY + PREY_VALUES)


@pytest.mark.parametrize(
    ("latex", "typed"),
    [
        (r"x^2y + x^{2a} + 10^{-3}x + \frac12 x", "x^2*y + x^(2*a) + x/1000 + x/2"),
        (
            r"e^{-\mu\tau}x + \mathrm{e}^{ax} + \exp\{-x\} + \exp\left[x\right]",
            "exp(-mu*tau)*x + exp(a*x) + exp(-x) + exp(x)",
        ),
        (r"\sqrt{x}y + \sqrt[3]{x} + |x - a| + \left| x \right|^3", "sqrt(x)*y + x^(1/3) + abs(x - a) + x^3"),
        (r"\sin^2(x) + \cos 2\pi t + \ln x + \sin\omega t", "sin(x)^2 + cos(2*pi*t) + log(x) + sin(omega*t)"),
        (r"\log_{10} x + \log_2(x) + \max\{0, x - 1\}", "log10(x) + log(x)/log(2) + max(0, x - 1)"),
        (r"x\ln\frac{K}{x} + \operatorname{tanh}(x)", "x*log(K/x) + tanh(x)"),
        (
            r"\beta_1x + \beta_{12} + \mu_hx + k_{\mathrm{on}} + r_{\max}",
            "beta_1*x + beta_12 + mu_h*x + k_on + r_max",
        ),
        (r"\hat\beta x + \bar{K}_1 + x^* + \beta^{\text{max}}", "beta_hat*x + K_1_bar + x_star + beta_max"),
        (r"\varepsilon x + \phi - \varphi + \ell", "epsilon*x + phi - varphi + ell"),
        (r"\text{Vmax}\,x + \mathit{NH} + \frac{a}{b}\frac{c}{x}", "Vmax*x + NH + a*c/(b*x)"),
        (r"\begin{cases} a x, & \text{if } t < 1, \\ 0, & t \ge 1. \end{cases}", "if(t < 1, a*x, 0)"),
        (
            r"x\left\{\begin{array}{ll} a & 0 \le t < 1 \\ b & \mbox{otherwise} \end{array}\right.",
            "x*if(t < 1, a, b)",
        ),
        (r"a \left(1 - x \right. \\ \left. - y\right) \times \\ \times x", "a*(1 - x - y)*x"),
    ],
    ids=short,
)
def test_formulas(latex, typed):
    assert_same(rf"\[ \dot x = {latex} \]", f"x' = {typed}", require_values=False)


def test_names_take_the_spelling_of_their_values():
    model = jaxeco.parse(r"\dot{x}_1 = -k_1 x_1 + \beta_{hv} NH" + "\nk1 = 2; β_hv = 3; NH = 5; x1(0) = 1")
    assert (model.states, model(0, 1.0)) == (("x1",), 13)


def test_rows_of_a_table_without_its_environment():
    rows = "$r$ & Growth rate & 1.1 & \\cite{a} \\\\\n\\hline\n$K$ & Capacity & $10^{2}$ & Assumed \\\\"
    assert_same(f"x' = r*x*(1 - x/K)\n{rows}", "x' = r*x*(1 - x/K)\nr = 1.1; K = 100")


@pytest.mark.parametrize(
    ("latex", "words"),
    [
        (r"\dot x = -x + D\nabla^2 x", r"\nabla"),
        (r"\ddot x = -x", r"\ddot"),
        (r"\dot x = -x(t - \tau)", "delays"),
        (r"\dot x = \int_0^t x", r"\int"),
        (r"\dot x = \sum_{j=1}^n x_j", "index"),
        (r"\dot x = -x, \quad t \neq nT", "every 2"),
        (r"\dot x = -x \\ \Delta x = -p x", "Cannot assign"),
        (r"\dot x = \frac{x}{2", "never closed"),
        (r"\dot x = \ln x y", "Add brackets"),
        (r"\dot x = a/bx", "two ways"),
        (r"\dot x = \write18{rm}", r"\write"),
        (r"\dot x = -x \\ \frac{d^\alpha y}{dt^\alpha} = x", "Cannot assign"),
    ],
    ids=short,
)
def test_what_a_model_cannot_hold_is_refused_with_its_line(latex, words):
    for start in ("", r"\begin{document}"):
        message = refusal(
            f"{start}\n\\begin{{align}}\\dot z = 1 \\\\\n{latex}\n\\end{{align}}", require_values=False
        )
        assert message.startswith("line 3") and words in message


def test_a_manuscript():
    typed = """S_h' = Lambda_h - b*beta_vh*I_v*S_h/(S_h + I_h) - mu_h*S_h
    I_h' = b*beta_vh*I_v*S_h/(S_h + I_h) - (gamma + mu_h)*I_h
    I_v' = b*beta_hv*I_h/(S_h + I_h)*(M - I_v) - mu_v*I_v
    Lambda_h = 10; mu_h = 1/25550; gamma = 0.1; b = 0.5; beta_hv = 0.4; beta_vh = 0.75; mu_v = 1/14
    M = 2000; I_0 = 5; S_h(0) = 990; I_h(0) = 10; I_v(0) = 5"""
    model = assert_same(MANUSCRIPT.read_text(), typed)
    assert (model.title, model.infected) == ("A vector-borne disease", ("I_h", "I_v"))
    notes = " ".join(model.notes)
    assert "from lines 22–24, 28, 31, 33, 35, 41–47" in notes and "line 16; line 53; lines 61–62" in notes


def test_a_result_in_the_text_is_no_definition():
    text = r"""\section{A} \[ \dot x = r x - a x - k x \] where $k = r/4$. At the threshold $a = r - k$.
    Then $r = 2x$. We use $r = 2$ and $a = 1$."""
    assert_same(text, "x' = r*x - a*x - k*x\nk = r/4; r = 2; a = 1")


def test_a_scaled_table_keeps_its_lines_and_gives_initial_values():
    text = "\\section{A} \\[ \\dot x = -k x \\]\n\\resizebox{1cm}{!}{\\begin{tabular}{lll}\n"
    text += "Symbol & Value & Unit \\\\\n$k$ & 2 & \\\\\n$x(0)$ & 3 & kg \\\\\n\\end{tabular}}"
    assert "lines 1, 4–5" in assert_same(text, "x' = -k*x\nk = 2; x(0) = 3").notes[0]


def test_superscripts_that_label_states():
    text = r"\frac{dS^h}{dt} = -\beta^h S^h I^v \\ \dot{I}^v = (S^h)^2 - \mathcal{R} R"
    assert_same(text, "S_h' = -beta_h*S_h*I_v\nI_v' = S_h^2 - R_cal*R", require_values=False)


def test_a_value_that_the_text_gives_twice_is_not_guessed():
    text = r"\section{A} \[ \dot x = -k x \] We show $k = 1$ and $k = 2$."
    assert "'k' is not declared" in refusal(text)
    assert jaxeco.parse(text, values={"k": 3})(0, 1.0) == -3


def assert_reads_back(model, latex):
    """The LaTeX holds the equations, and the numbers are typed under it."""
    values = [f"{name} = {value}" for name, value in model.exact_values().items()]
    values += [
        f"{name} = {exact_text(value)}" for name, value in model.system.definitions if name.endswith("(0)")
    ]
    copy = jaxeco.parse("\n".join([latex, *values]))
    assert copy.states == model.states
    assert meaning(copy) == pytest.approx(meaning(model), rel=1e-9)
    assert [(p.repeats, len(p.times), len(p.assignments)) for p in copy.system.pulses] == [
        (p.repeats, len(p.times), len(p.assignments)) for p in model.system.pulses
    ]


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 500), marks=pytest.mark.thorough)])
def test_our_own_latex_reads_back_as_the_same_model(seeds):
    for text in [*map(catalog.text, jaxeco.models()), *map(random_models.model_text, seeds)]:
        model = jaxeco.parse(text)
        assert_reads_back(model, as_latex(equations(model.system)))


@pytest.mark.parametrize("name", ["sir", pytest.param("gause", marks=pytest.mark.thorough)])
def test_the_document_of_formulas_reads_back(name):
    model = jaxeco.load(name)
    assert_reads_back(model, jaxeco.formulas(model).latex())
