"""What a reader is told about the proofs for a diagram."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from bifurc.proof.result import Proof
from bifurc.results.diagram import Diagram
from bifurc.results.kinds import REQUESTED, meaning
from bifurc.results.text.numbers import number
from bifurc.results.text.tables import Table

_DIGITS = 15


def proof_tables(diagram: Diagram, proofs: dict[str, Proof]) -> list[Table]:
    proved = [proof for proof in proofs.values() if proof.proved]
    failed = [proof for proof in proofs.values() if not proof.proved]
    title = f"{len(proved)} of {len(proofs)} points proved" if proofs else "no fold, Hopf or Bautin point"
    if diagram.model.discrete and not proofs:
        title = "no fold, period doubling or Neimark-Sacker point"
    elif any("forcing_periods" in branch.quantities for branch in diagram.branches):
        title = "proofs do not apply to periodically forced systems"
    others = [p.label for p in diagram.points if p.label not in proofs and p.kind not in REQUESTED]
    notes = [f"no proof is attempted for {', '.join(others)}"] if others else []
    tables = [Table(f"{diagram.model.name or 'Diagram'}: {title}", notes=notes)]
    if proved:
        rows = [row for proof in proved for row in _enclosure_rows(proof)]
        tables.append(Table("Proved", ["label", "kind", "value", "at least", "at most"], rows))
    if failed:
        reasons = [f"{_place(diagram, proof.label)} is not proved: {proof.reason}" for proof in failed]
        tables.append(Table("NOT PROVED", notes=reasons, warning=True))
    if hopfs := [proof for proof in proved if proof.kind == "H"]:
        tables.append(_cycle_table(hopfs))
    return tables


def _enclosure_rows(proof: Proof) -> list[list[str]]:
    kind = " ".join(filter(None, (proof.criticality, meaning(proof.kind))))
    down, up = Context(_DIGITS, ROUND_FLOOR), Context(_DIGITS, ROUND_CEILING)
    rows = [
        ["", "", name, f"{down.create_decimal(low):g}", f"{up.create_decimal(high):g}"]
        for name, (low, high) in proof.enclosure.items()
    ]
    rows[0][:2] = proof.label, kind
    return rows


def _place(diagram: Diagram, label: str) -> str:
    values = diagram.point(label).parameters
    return f"{label} at " + ", ".join(f"{name}={number(value, 10)}" for name, value in values.items())


def _cycle_table(proofs: list[Proof]) -> Table:
    rows, notes = [], []
    for proof in proofs:
        if (check := proof.cycle_check) is None:
            notes.append(f"{proof.label}: the diagram has no cycle from this point to compare with")
            continue
        predicted = [
            check.predicted_side,
            number(check.predicted_amplitude),
            number(check.predicted_period, 8),
        ]
        computed = [check.computed_side, number(check.computed_amplitude), number(check.computed_period, 8)]
        place = f"{check.parameter}={number(check.value, 12)}"
        rows.append([proof.label, place, check.state, "normal form", *predicted, ""])
        rows.append(["", "", "", "continuation", *computed, "agrees" if check.agrees else "DIFFERS"])
    header = ["label", "cycle at", "state", "from", "side", "amplitude", "period", "verdict"]
    return Table("The smallest cycles (a check, not a proof)", header, rows, notes)
