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
    "noise-lemma-repaired",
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

    def opened(width=1280, address="", **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, **options)
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(str(error)))
        tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or complaints.append(request.url))
        tab.goto(path.as_uri() + address)
        tab.complaints = complaints
        return tab

    with chromium() as browser:
        yield opened


def shown_rows(tab):
    return [row.locator("td").all_inner_texts()[1:] for row in tab.locator("#explorer-table tbody tr").all()]


def move(tab, phi, **sliders):
    tab.select_option("#explorer-phi", phi)
    for name, value in sliders.items():
        tab.fill(f"#explorer-{name}", repr(value))


@pytest.mark.parametrize(
    ("phi", "r", "s", "c", "alpha", "log_rho"),
    [
        ("phi1", 1, 1, 0, 2.5, -0.1),
        ("phi1", 7, 2, 1.41, 9, -0.5),
        ("phi2", 3, 9, 0.9, 6.5, 0.2),
        ("phi2", 50, 1, 0.3, 12, 2.5),
    ],
)
def test_typed_values_give_theorys_numbers(open_page, phi, r, s, c, alpha, log_rho):
    tab = open_page()
    before = tab.inner_html("#explorer-bounds")
    move(tab, phi, r=r, s=s, c=c, alpha=alpha, rho=10**log_rho)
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


def test_the_address_keeps_the_setting(open_page):
    tab = open_page()
    move(tab, "phi1", r=3, c=0.1234, alpha=11.95, rho=0.31742)
    address = tab.evaluate("location.search + location.hash")
    again = open_page(address=address)
    assert shown_rows(again) == shown_rows(tab) != shown_rows(open_page())
    assert [again.input_value(f"#explorer-{name}") for name in ("phi", "alpha", "rho")] == ["phi1", "11.95", "0.31742"]
    assert again.get_attribute("#explorer-link", "href") == address


def test_a_slider_shows_the_value_that_it_sets_and_tells_a_screen_reader(open_page):
    tab = open_page()
    tab.fill("#explorer-alpha-slider", "11.95")
    tab.fill("#explorer-rho-slider", "0.365")
    assert [tab.input_value(f"#explorer-{name}") for name in ("alpha", "rho")] == ["11.95", "2.32"]
    assert tab.get_attribute("#explorer-rho-slider", "aria-valuetext") == "2.32"
    assert shown_rows(tab) == shown_rows(open_page(address="?alpha=11.95&rho=2.32"))
    assert "bound on the error" in tab.text_content("#explorer-bounds")


def test_another_phi_moves_rho_only_if_it_must(open_page):
    tab = open_page(address="?rho=0.5")
    move(tab, "phi1")
    assert tab.input_value("#explorer-rho") == "0.5"
    tab = open_page()
    move(tab, "phi1")
    assert float(tab.input_value("#explorer-rho")) == pytest.approx((1 / 3.5 + 1) / 2)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("?c=1.5", "c must be a number from 0"),
        ("?r=2.5", "rank r must be a whole"),
        ("?rho=<b>&phi=<i>", "ρ₁·Ξ(γ₀) must"),
    ],
)
def test_a_value_outside_its_range_is_named_and_gets_no_bound(open_page, address, message):
    tab = open_page(address=address)
    assert message in tab.inner_text("#explorer-status")
    assert shown_rows(tab) == [["none"] * 4] * 6
    assert tab.complaints == []


def test_the_paper_comes_first_and_each_of_our_results_is_stated_where_it_is_used(open_page):
    tab = open_page()
    order = tab.evaluate("[...document.querySelectorAll('h2[id], section')].map(part => part.id)")
    assert order == ["paper", "table1", "theorems", "explorer", "ledger", "ours", "reach"]
    assert "not peer-reviewed" in tab.inner_text("#ours + p")
    assert "Theorem D" not in tab.inner_text("header")
    assert "on paper only" in tab.inner_text("#reach > .statement")
    assert tab.locator("#table1 .used h4").all_text_contents()[0].startswith("Theorem A")
    assert tab.locator("pre.coq").count() > 5 and not tab.locator("pre.coq:visible").count()


@pytest.mark.parametrize("width", [360, 1280])
def test_the_contents_stay_in_reach_and_mark_the_section(open_page, width):
    tab = open_page(width=width)
    tab.click("nav a[href='#explorer']")
    current = tab.wait_for_selector("nav a[href='#explorer'][aria-current]").bounding_box()
    assert 0 <= current["y"] < 800 and 0 <= current["x"] < width
    assert tab.locator("#explorer h3").bounding_box()["y"] >= (current["height"] if width == 360 else 0)


def test_table_1_keeps_its_row_labels_on_a_phone(open_page):
    tab = open_page(width=360)
    tab.evaluate("document.querySelectorAll('#table1 .scroll').forEach(part => part.scrollLeft = 500)")
    for table in tab.locator("#table1 table:visible").all():
        assert table.bounding_box()["x"] < -50
        assert all(
            0 < table.get_by_role("columnheader", name=name, exact=True).bounding_box()["x"] < 100 for name in "φk"
        )
    assert all(image.bounding_box()["width"] < 360 for image in tab.locator("img:visible").all())


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_stands_out_in_either_theme(open_page, scheme):
    """By the contrast that WCAG asks for."""
    contrasts = """() => {
        const light = color => color.match(/[\\d.]+/g).slice(0, 3).map(each => ((each / 255 + 0.055) / 1.055) ** 2.4)
            .reduce((sum, each, at) => sum + each * [0.2126, 0.7152, 0.0722][at], 0.05);
        const behind = part => getComputedStyle(part).backgroundColor === "rgba(0, 0, 0, 0)"
            ? behind(part.parentElement) : getComputedStyle(part).backgroundColor;
        const ink = part => getComputedStyle(part)[part.ownerSVGElement ? "fill" : "color"];
        return [...document.querySelectorAll("p, a, td, summary, pre, .badge, svg text")]
            .map(part => light(ink(part)) / light(behind(part)));
    }"""
    found = open_page(color_scheme=scheme).evaluate(contrasts)
    assert min(found if scheme == "dark" else [1 / each for each in found]) >= 4.5


def test_a_repair_can_be_followed_twice_and_the_counts_follow_the_filter(open_page):
    tab = open_page()
    slips = tab.locator(".group", has=tab.locator("#claim-noise-lemma")).locator("> summary .quiet")
    tab.click("#claim-noise-lemma summary")
    for _ in range(2):
        tab.check("#show-refuted")
        assert slips.inner_text() == "2 of 4"
        tab.click("#claim-noise-lemma a[href='#claim-noise-lemma-repaired']")
        assert tab.locator("#claim-noise-lemma-repaired p").first.is_visible()
        assert slips.inner_text() == "4"


def test_the_explorer_gives_no_bound_outside_the_hypotheses(open_page):
    tab = open_page()
    for sliders, message in (({"rho": 100}, "lies outside"), ({"alpha": 3}, "No ρ₁ is admissible")):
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


def test_the_first_screen_holds_the_verdict_and_the_start_of_table_1(open_page):
    tab = open_page()
    for part in ("#verdict", "#table1 thead >> nth=0"):
        box = tab.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 800
    assert all(formula.bounding_box()["height"] > 10 for formula in tab.locator("math:visible").all())
    targets = {link.get_attribute("href")[1:] for link in tab.locator("a[href^='#']").all()}
    assert targets <= set(tab.evaluate("[...document.querySelectorAll('[id]')].map(part => part.id)"))


def test_the_figure_of_reach_has_a_bound_over_every_stage_of_the_papers_experiments(sections):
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
    tab = open_page()
    tab.click("#rests-on summary")
    assert tab.evaluate(outside) == []


def test_a_phone_needs_no_sideways_scrolling_and_print_unfolds_everything(open_page):
    tab = open_page(width=360)
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert tab.locator("details:not([open])").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert tab.complaints == []


def test_a_link_to_a_claim_unfolds_it(open_page):
    tab = open_page()
    tab.check("#show-refuted")
    tab.click("#rests-on summary")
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
    assert groups[:2] == [
        list(ledger.MAIN_RESULTS),
        ["noise-lemma", "noise-lemma-repaired", "table-1", "table-1-repaired"],
    ]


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
