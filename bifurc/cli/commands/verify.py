"""`bifurc verify`: compute a diagram, and prove its fold, Hopf and Bautin points."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from bifurc.cli import options
from bifurc.cli.main import INTERRUPTED
from bifurc.cli.printing import print_json, print_tables
from bifurc.errors import InputError
from bifurc.results.text.tables import Table

if TYPE_CHECKING:
    from bifurc.formats.pydstool.pycont import Opinion
    from bifurc.proof.result import Proof
    from bifurc.results.diagram import Diagram


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_time(parser)
    options.add_vary(parser, help="a parameter and its range; give two to prove Bautin points")
    options.add_json(parser)
    parser.add_argument("--no-cycles", action="store_true", help="skip the comparison with computed cycles")
    options.add_search(parser)
    parser.add_argument(
        "--time-limit",
        action=options.Once,
        type=options.positive_number,
        metavar="SECONDS",
        help="give the diagram this long, and then the proofs of what it has as long again",
    )
    parser.add_argument(
        "--against", action=options.Once, choices=["pycont"], help="also ask another program for each point"
    )


def run(args: argparse.Namespace) -> int:
    vary, model = options.read_ranges(args.vary), options.read_model(args)
    if args.against and model.discrete:
        raise InputError("--against does not apply to a map")

    from bifurc.explorer.diagram import diagram
    from bifurc.proof.verify import verify

    effort = {"cycles": not args.no_cycles, "search": args.search, "time_limit": args.time_limit}
    with options.progress() as show:
        effort |= {} if model.discrete else {"doublings": 0}
        result = diagram(model, vary, progress=show, **effort)
        show("proving")
        proofs = verify(result, time_limit=args.time_limit)
        opinions = None
        if args.against:
            from bifurc.formats.pydstool.pycont import second_opinion

            show("asking PyCont")
            opinions = second_opinion(result)
    if args.json:
        print_json(_summary(result, proofs, opinions))
    else:
        print_tables(_tables(result, proofs, opinions))
    return INTERRUPTED if result.interrupted else 0


def _summary(diagram: Diagram, proofs: dict[str, Proof], opinions: list[Opinion] | None) -> dict[str, Any]:
    from bifurc.results.text.summary import diagram_summary

    summary = diagram_summary(diagram)
    del summary["branches"]
    summary["not_attempted"] = [point for point in summary["points"] if point["label"] not in proofs]
    summary["points"] = [
        point | {key: value for key, value in asdict(proofs[point["label"]]).items() if value is not None}
        for point in summary["points"]
        if point["label"] in proofs
    ]
    if opinions is not None:
        summary["pycont"] = [asdict(opinion) for opinion in opinions]
    return summary


def _tables(diagram: Diagram, proofs: dict[str, Proof], opinions: list[Opinion] | None) -> list[Table]:
    from bifurc.proof.report import proof_tables

    tables = proof_tables(diagram, proofs)
    if opinions is not None:
        tables.append(_opinion_table(opinions))
    if diagram.unresolved:
        tables.append(Table("UNRESOLVED in the diagram", notes=diagram.unresolved, warning=True))
    if diagram.interrupted:
        tables.append(Table("INTERRUPTED: the diagram is incomplete", warning=True))
    return tables


def _opinion_table(opinions: list[Opinion]) -> Table:
    from bifurc.results.text.numbers import number

    rows = [
        [
            opinion.label,
            ", ".join(f"{name}={number(value, 10)}" for name, value in (opinion.parameters or {}).items()),
            number(opinion.difference, 2),
            "agrees" if opinion.agrees else "DOES NOT CONFIRM",
            opinion.note,
        ]
        for opinion in opinions
    ]
    return Table("PyCont's opinion", ["label", "finds it at", "difference", "verdict", "note"], rows)
