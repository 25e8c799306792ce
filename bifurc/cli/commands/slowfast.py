"""`bifurc slowfast`: the critical manifold, the singular cycle and the canards of a model."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bifurc.cli import options
from bifurc.cli.main import INTERRUPTED
from bifurc.cli.printing import print_json, print_tables, warn_unless_seen
from bifurc.cli.writing import check_files, finish
from bifurc.errors import AnalysisError, InputError

if TYPE_CHECKING:
    from bifurc.slowfast.analysis import SlowFast
    from bifurc.slowfast.results import Canards, SingularCycle, SlowManifolds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--fast", action="append", required=True, metavar="NAME,...", help="the fast states; may be repeated"
    )
    parser.add_argument(
        "--small", action=options.Once, metavar="NAME", help="the small parameter, if there is one"
    )
    options.add_vary(parser, required=False, help="look for canards along this parameter")
    parser.add_argument(
        "--within",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="the range of a slow state (default: wide enough for every fold found)",
    )
    parser.add_argument(
        "--plot", action=options.Once, metavar="FILE", help="draw to a .png, .svg or .pdf file"
    )
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    vary, within = options.read_ranges(args.vary), options.read_ranges(args.within, "--within")
    if len(vary) > 1:
        raise InputError(f"--vary is given {len(vary)} times; canards are followed in one parameter")
    check_files(args, ("--plot",))
    model = options.read_model(args)

    from bifurc.slowfast.analysis import slow_fast

    fast = [name.strip() for word in args.fast for name in word.split(",")]
    with options.progress() as show:
        findings = _Findings(slow_fast(model, fast, small=args.small, within=within), vary, show)
    status = finish(lambda: findings.print(args.json), [(args.plot, findings.draw)])
    return INTERRUPTED if findings.canards and findings.canards.diagram.interrupted else status


class _Findings:
    """All that applies to the model. `no_cycle` says why there is no singular cycle."""

    def __init__(
        self, analysis: SlowFast, vary: dict[str, tuple[float, float]], show: Callable[[str], None]
    ) -> None:
        self.analysis, self.no_cycle, self.failures = analysis, "", []
        self.cycle: SingularCycle | None = None
        self.nodes: list[SlowManifolds] = []
        self.canards: Canards | None = analysis.canards(vary, progress=show) if vary else None
        show("looking for a singular cycle")
        try:
            self.cycle = analysis.singular_cycle()
        except AnalysisError as error:
            self.no_cycle = str(error)
        for node in (point for point in analysis.folded_singularities if point.kind == "folded node"):
            show("following the slow manifolds at a folded node")
            try:
                self.nodes.append(analysis.slow_manifolds(node))
            except AnalysisError as error:
                self.failures.append(str(error))

    def print(self, as_json: bool) -> None:
        from bifurc.results.text.tables import Table
        from bifurc.slowfast.report import tables_of

        parts: list[Any] = [self.analysis, *self.nodes, *filter(None, [self.canards])]
        unresolved = [note for part in parts for note in part.unresolved] + self.failures
        if as_json:
            print_json(self._summary() | {"unresolved": unresolved})
        else:
            first, *rest = map(tables_of, parts)
            cycle = tables_of(self.cycle) if self.cycle else [Table("Singular cycle", notes=[self.no_cycle])]
            failed = [Table("Unresolved", notes=self.failures, warning=True)] if self.failures else []
            print_tables([*first, *cycle, *(table for tables in rest for table in tables), *failed])
        warn_unless_seen(as_json, unresolved, [f"warning: {text}" for text in self.analysis.warnings])

    def _summary(self) -> dict[str, Any]:
        from bifurc.slowfast import summary

        return {
            **summary.analysis_summary(self.analysis),
            "singular_cycle": self.cycle and summary.cycle_summary(self.cycle),
            "folded_nodes": [summary.manifolds_summary(found) for found in self.nodes],
            **(summary.canards_summary(self.canards) if self.canards else {}),
        }

    def draw(self, path: str) -> None:
        from bifurc.plotting.drawing.style import save_figure
        from bifurc.plotting.slow_fast import overview

        save_figure(overview(self.analysis, self.cycle, self.canards, self.nodes[:1]), path)
