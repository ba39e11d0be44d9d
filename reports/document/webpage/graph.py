"""Which result rests on which fact and on which other result, read off from the proofs and laid out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import mean
from typing import Any

from rankstage.reports.claims.ledger import all_claims
from rankstage.reports.claims.registry import Proof

RESULTS = {
    "lemma-2.1": "Lemma 2.1",
    "proposition-2.1": "Proposition 2.1",
    "theorem-2.1": "Theorem 2.1",
    "appendix-lemma-1a": "Lemma 1, (29)",
    "appendix-lemma-1b": "Lemma 1, (30)",
    "appendix-lemma-2-any-rank": "Lemma 2, any rank",
    "appendix-lemma-3": "Lemma 3",
    "appendix-lemma-4": "Lemma 4",
    "appendix-lemma-5": "Lemma 5",
    "appendix-lemma-6": "Lemma 6",
    "theorem-c": "Theorem C",
    "proposition-4.1": "Proposition 4.1",
    "theorem-a": "Theorem A",
    "theorem-4.1": "Theorem 4.1",
    "theorem-4.2": "Theorem 4.2",
}
_ROW = 26


def supports(ids: Sequence[str]) -> dict[str, set[str]]:
    """The facts that each result cites and the earlier results whose conclusion it uses, less what those rest on."""
    theorems = {id: check.theorem() for id in ids if isinstance(check := all_claims()[id].check, Proof)}
    everything: dict[str, set[str]] = {}
    for id, theorem in theorems.items():
        used = {line.text for line in theorem.lines()}
        earlier = {other for other in everything if theorems[other].conclusions[0].text in used}
        everything[id] = earlier | set(theorem.facts)
    return {id: own.difference(*(everything.get(each, ()) for each in own)) for id, own in everything.items()}


def dependency_graph(records: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    cited = {record["id"] for record in records if record["facts"]}
    direct = supports([id for id in RESULTS if id in cited])
    if not direct:
        return None
    order = {id: at for at, id in enumerate(direct)}
    facts = sorted({name for own in direct.values() for name in own} - order.keys())
    facts.sort(key=lambda name: mean(order[id] for id, own in direct.items() if name in own))
    height = _ROW * max(len(facts), len(order))
    places = {
        name: round(height * (at + 0.5) / len(names)) for names in (facts, order) for at, name in enumerate(names)
    }
    return {
        "height": height,
        "facts": [(name, places[name]) for name in facts],
        "results": [(id, RESULTS[id], places[id]) for id in order],
        "edges": [
            {"from": name, "to": id, "start": places[name], "end": places[id], "cited": name not in order}
            for id, own in direct.items()
            for name in sorted(own)
        ],
    }
