"""The page as text, and in a real browser."""

import re
from dataclasses import replace

import pytest
import sympy
from browser import chromium

from rankstage import theory
from rankstage.reports.claims import ledger
from rankstage.reports.document.report import SECTIONS, page
from rankstage.reports.document.webpage import formulas, graph
from rankstage.reports.document.webpage.grouping import grouped
from rankstage.reports.document.webpage.typesetting import typeset
from rankstage.reports.document.webpage.verdict import verdict_lines
from rankstage.reports.output.section import Section, Table
from rankstage.reports.running.sweep_plan import Plan

PLAN = Plan(full=False, effort=0.05)
IDS = [
    *ledger.MAIN_RESULTS,
    "theorem-a",
    "theorem-c",
    "w-step",
    "table-1",
    "table-1-repaired",
    "noise-lemma",
    "remark-4.3a",
]


@pytest.fixture(scope="module")
def sections():
    return {"reach": SECTIONS["reach"](PLAN), "table1": SECTIONS["table1"](PLAN), "ledger": ledger.section(PLAN, IDS)}


@pytest.fixture(scope="module")
def open_page(sections, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "index.html"
    path.write_text(page(list(sections.values()), PLAN), encoding="utf-8")
    complaints = []

    def opened(width=1280, **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, **options)
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(str(error)))
        tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or complaints.append(request.url))
        tab.goto(path.as_uri())
        tab.complaints = complaints
        return tab

    with chromium() as browser:
        yield opened


def shown_rows(tab):
    return [row.locator("td").all_inner_texts()[1:] for row in tab.locator("#explorer-table tbody tr").all()]


def move(tab, phi, **sliders):
    tab.select_option("#explorer-phi", phi)
    for name, value in sliders.items():
        tab.fill(f"#explorer-{name}", f"{value:g}")


@pytest.mark.parametrize(
    ("phi", "r", "s", "c", "alpha", "log_rho"),
    [
        ("phi1", 1, 1, 0, 2.5, -0.1),
        ("phi1", 7, 2, 1.41, 9, -0.5),
        ("phi2", 3, 9, 0.9, 6.5, 0.2),
        ("phi2", 50, 1, 0.3, 12, 2.5),
    ],
)
def test_the_sliders_give_theorys_numbers(open_page, phi, r, s, c, alpha, log_rho):
    tab = open_page()
    before = tab.inner_html("#explorer-bounds")
    move(tab, phi, r=r, s=s, c=c, alpha=alpha, rho=log_rho)
    setting = theory.Setting(theory.Assumption(r, s, c), alpha, theory.as_phi(phi), 10**log_rho)
    plain, sharp = setting.steps(6), setting.steps(6, sharp=True)
    gammas = [theory.gamma_0(), *(step.gamma(r) for step in plain[:-1])]
    for row, gamma, theirs, ours in zip(shown_rows(tab), gammas, plain, sharp, strict=True):
        expected = [gamma, theirs.error, ours.error, setting.assumption.rank_ratio(gamma)]
        assert list(map(float, row)) == pytest.approx(expected, abs=1e-6)
    ends = re.findall(r"\d+\.\d+", tab.inner_text("#explorer-status"))
    assert list(map(float, ends)) == pytest.approx(theory.rho1_interval(setting.phi, r, alpha), abs=1e-6)
    assert tab.inner_html("#explorer-bounds") != before
    assert tab.locator("#explorer-interval .admissible").is_visible()
    assert tab.complaints == []


def test_the_explorer_gives_no_bound_outside_the_hypotheses(open_page):
    tab = open_page()
    for sliders, message in (({"rho": 2}, "lies outside"), ({"alpha": 3}, "No ρ₁ is admissible")):
        move(tab, "phi2", **sliders)
        assert message in tab.inner_text("#explorer-status")
        assert shown_rows(tab)[1:] == [["none"] * 4] * 5
    assert tab.complaints == []


def test_without_javascript_the_numbers_the_filter_and_the_evidence_remain(open_page):
    tab, scripted = open_page(java_script_enabled=False), open_page()
    assert shown_rows(tab) == shown_rows(scripted)
    assert tab.inner_text("#explorer-status") == scripted.inner_text("#explorer-status")
    tab.check("#show-refuted")
    assert [claim.get_attribute("id") for claim in tab.locator(".claim:visible").all()] == [
        "claim-noise-lemma",
        "claim-table-1",
    ]
    evidence = tab.locator("#claim-table-1 p").first
    assert not evidence.is_visible()
    tab.click("#claim-table-1 summary")
    assert "0.760" in evidence.inner_text()


def test_the_first_screen_holds_the_verdict_and_the_figure(open_page):
    tab = open_page()
    for part in ("#verdict", "header img"):
        box = tab.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 800
    assert all(formula.bounding_box()["height"] > 10 for formula in tab.locator("math").all())
    targets = {link.get_attribute("href")[1:] for link in tab.locator("a[href^='#']").all()}
    assert targets <= set(tab.evaluate("[...document.querySelectorAll('[id]')].map(part => part.id)"))


def test_the_opening_figure_has_a_bound_over_every_stage_of_the_papers_experiments(sections):
    reach = sections["reach"]
    assert (reach.failures, reach.data["figure1"]["measurements"], reach.data["assumption_fails"]) == ([], 2328, True)
    for stage in reach.data["figure1"]["stages"]:
        assert 1 < stage["gaussian_bounds"][0] / stage["errors"][0] < (3 if stage["stage"] == 1 else 2.2)
        assert stage["paper_bounds"] == [None]
    assert "Assumption 1 fails" in " ".join(line.text for line in verdict_lines(sections))


def test_no_label_of_a_drawing_is_clipped(open_page):
    outside = """[...document.querySelectorAll('svg text')].filter(label => {
        const [own, whole] = [label, label.ownerSVGElement].map(part => part.getBoundingClientRect());
        return own.left < whole.left + 1 || own.right > whole.right - 1;
    }).map(label => label.textContent)"""
    assert open_page().evaluate(outside) == []


def test_a_phone_needs_no_sideways_scrolling_and_print_unfolds_everything(open_page):
    tab = open_page(width=360)
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert tab.locator("details:not([open])").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert tab.complaints == []


def test_a_link_to_a_claim_unfolds_it(open_page):
    tab = open_page()
    tab.check("#show-refuted")
    tab.click("#graph a[data-name='theorem-a']")
    tab.wait_for_selector("#claim-theorem-a[open] p")
    assert "z3 confirms" in tab.inner_text("#claim-theorem-a")


def test_the_verdict_follows_the_ledger(sections):
    assert verdict_lines(sections)[0].lead == "The theorems hold."
    claims = [
        claim | {"verdict": "error"} if claim["id"] == "theorem-4.1-rank" else claim
        for claim in sections["ledger"].data["claims"]
    ]
    line = verdict_lines({"ledger": replace(sections["ledger"], data={"claims": claims})})[0]
    assert "Not every" in line.lead and "theorem-4.1-rank" in line.text


def test_each_claim_is_in_one_group_and_a_repair_follows_its_slip(sections):
    groups = [[record["id"] for record in members] for _, members in grouped(sections["ledger"].data["claims"])]
    assert sorted(id for group in groups for id in group) == sorted(IDS)
    assert groups[:2] == [list(ledger.MAIN_RESULTS), ["noise-lemma", "table-1", "table-1-repaired"]]


def test_the_graph_is_read_from_the_proofs():
    found = graph.supports(list(graph.RESULTS))
    assert found["theorem-4.2"] == {"theorem-4.1", "theorem-a"}
    assert {"proposition-4.1", "appendix-lemma-1a", "appendix-lemma-2-any-rank"} <= found["theorem-4.1"]
    assert "von Neumann's trace inequality" in found["lemma-2.1"]


def test_the_typeset_formulas_are_theorys(monkeypatch):
    values = {"r": 10, "s": 5, "c": sympy.Rational(1, 2), "t": sympy.Rational(3, 10), r"\Xi(0)": 1}
    xi = formulas.expressions()["xi"]
    assert float(xi.subs({symbol: values[symbol.name] for symbol in xi.free_symbols})) == pytest.approx(
        theory.Assumption(10, 5, 0.5).error_factor(0.3)
    )
    assert "<mn>77</mn>" not in page([], PLAN)
    monkeypatch.setattr(theory.Assumption, "rank_factor", lambda self, t, num: 77 * t)
    assert "<mn>77</mn>" in page([], PLAN)


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("inverse_r and inverse_alpha", "inverse_r and inverse_alpha"),
        ("`a_k` but a_k", "<code>a_k</code> but a<sub>k</sub>"),
        ("ϱe_(k−1) ≤ ‖X^k‖_F", "ϱe<sub>k−1</sub> ≤ ‖X<sup>k</sup>‖<sub>F</sub>"),
    ],
)
def test_symbols_get_scripts_and_identifiers_do_not(text, html):
    assert typeset(text) == html


def test_text_stays_text_on_the_page():
    html = page([Section("x", "<u>", ["<script>a_k</script>"], "", {}, [Table("x", "", ["<i>"], [["<u>"]])])], PLAN)
    assert "&lt;script&gt;a<sub>k</sub>" in html
    assert html.count("<script>") == 1
    assert not any(tag in html for tag in ("<u>", "<i>"))
