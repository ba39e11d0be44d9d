"""Tables and formulas as LaTeX, compiled where pdflatex is installed."""

import re

import pytest
import sympy

from rankstage import study, table1
from rankstage.reports.output.latex import _MATH, latex_text
from rankstage.reports.output.section import Table
from rankstage.theory import Assumption, Phi2, Setting

t = sympy.Symbol("t")
r, s, c, alpha, rho, q, epsilon, a = sympy.symbols("r s c alpha rho q epsilon a", positive=True)


def assert_are_labelled_tables(text):
    labels = re.findall(r"\\begin\{table\}\n\\centering\\small\n\\caption\{.+\}\n\\label\{tab:(\w+)\}", text)
    assert len(set(labels)) == text.count(r"\begin{tabular}") > 0
    assert text.isascii()


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("Ξ(γ̃_(k−1))", r"$\Xi$($\tilde{\gamma}_{k-1}$)"),
        ("σ_r(X̄) ≥ ρ₁", r"$\sigma_{r}$(\={X}) $\ge$ $\rho_{1}$"),
        ("10⁻¹² < X¹", "10$^{-12}$ $<$ X$^{1}$"),
        ("my_method, α_big", r"my\_method, $\alpha$\_big"),
        ("Cramér", r"Cram\'{e}r"),
        ("[1] \\input{x} 5%", r"{[}1] \textbackslash{}input\{x\} 5\%"),
        ("two\n\nlines", "two  lines"),
        ("метод й", "метод й"),
    ],
)
def test_text_stays_text(text, written):
    assert latex_text(text) == written


def test_every_symbol_compiles_in_a_cell_and_in_a_caption(pdflatex):
    text = "".join(_MATH) + "".join(f"{symbol}̃₁² {symbol}_k" for symbol in _MATH) + r"%&#_{}\$^~| ã é ö “…” –"
    pdflatex(Table("all", text, ["*", "[a]"], [[text, "*"], ["[b]", ""]]).latex())


def test_the_tables_of_a_study_and_of_ones_own_setting_compile(pdflatex, tmp_path):
    study(gaussian=40, shape=(6, 6), rank=1, stages=2, draws=1).save(tmp_path)
    own = table1(alpha=8, phi=[t**2, Phi2(0.3)])
    for text in ((tmp_path / "study.tex").read_text(encoding="utf-8"), own.to_latex()):
        assert_are_labelled_tables(text)
        pdflatex(text)


@pytest.mark.parametrize(
    "phi", ["phi1", Phi2(q, epsilon), ((a - 1) * t**2 + 2 * t) / (a + 1), sympy.Max(t, 10 * t - 4)], ids=str
)
def test_the_recursion_fits_a_page(phi, pdflatex):
    formulas = Setting(Assumption(r, s, c), alpha, phi, rho).latex()
    log = pdflatex(rf"\[{formulas}\]", r"\usepackage{amsmath}")
    assert "Overfull" not in log and "(1 page," in log


def test_table_1_fits_a_page(pdflatex):
    assert "Overfull" not in pdflatex(table1().to_latex())
