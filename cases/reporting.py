"""What the cases share: claims set beside computed values, figures, and the exit status.

A case is a script with a function `run(report)`, which ends in `main(run)`. The first line of its
docstring is its title, and the rest introduces it in the HTML report.

Each claim is judged twice. The verdict compares the computed value with the paper. The check compares it
with an independent reference, and only that sets the exit status.
"""

import argparse
import inspect
import io
import re
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import bifurc

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00"),
    *("#CC79A7", "#56B4E9", "#666666"),
)
_PRINTED_NUMBER = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?")


@dataclass(frozen=True)
class Claim:
    """`verdict` is "agrees", "differs", "reconstructed", "added" or, with a `failure`, "failed"."""

    text: str
    paper: str
    computed: str
    verdict: str
    note: str = ""
    failure: str = ""


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes


@dataclass
class Section:
    title: str
    text: str = ""
    claims: list[Claim] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


class Report:
    """One paper's claims and figures, printed as they come. `full` asks for the paper's own sample sizes."""

    def __init__(self, name: str, description: str, output: Path, *, full: bool = False) -> None:
        self.name = name
        self.title, _, self.introduction = description.partition("\n")
        self.output = output
        self.full = full
        self.sections = [Section("")]
        print(f"\n{self.title}\n{'=' * len(self.title)}")

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def failed(self) -> bool:
        return any(claim.failure for claim in self.claims)

    def section(self, title: str, text: str = "") -> None:
        """Put what follows under this heading."""
        self.sections.append(Section(title, text))
        print(f"\n{title}\n{'-' * len(title)}")
        if text:
            print(textwrap.fill(text, 100))

    def value(
        self,
        claim: str,
        computed: float | None,
        *,
        paper: str,
        reference: float,
        rtol: float = 0.0,
        atol: float = 0.0,
        digits: int = 10,
        differs: str = "",
        reconstructed: bool = False,
        note: str = "",
    ) -> None:
        """A number, which must match `reference` within `rtol` and `atol`.

        `paper` is what the paper prints. If that is a bare number, `computed` agrees when, rounded or
        cut, it gives those digits; otherwise `differs` must say why not. If it is words, the claim
        agrees unless `differs` is given. If it is "not given", there is nothing to agree with.
        """
        shown, failure = "not found" if computed is None else f"{computed:.{digits}g}", ""
        if computed is None or not abs(computed - reference) <= rtol * abs(reference) + atol:
            failure = f"the reference is {reference:.13g} (rtol {rtol:g}, atol {atol:g})"
        elif _PRINTED_NUMBER.fullmatch(paper):
            if matches_print(computed, paper):
                differs = ""
            elif not differs:
                failure = "this is not the paper's value, and no reason is given"
        self._add(claim, paper, shown, failure, differs, reconstructed, note)

    def fact(
        self,
        claim: str,
        holds: object,
        *,
        paper: str,
        computed: str,
        differs: str = "",
        reconstructed: bool = False,
        note: str = "",
    ) -> None:
        """A finding in words, `computed`, which is right only if `holds` is true."""
        failure = "" if holds else "the computation does not bear this out"
        self._add(claim, paper, computed, failure, differs, reconstructed, note)

    def proved_type(
        self, claim: str, hopf: bifurc.Point, proof: bifurc.Proof, kind: str, *, paper: str
    ) -> None:
        """That a Hopf point is of this kind, both as computed and as proved."""
        computed = (
            f"{proof.criticality}: l1 in {list(proof.enclosure['l1'])}" if proof.proved else proof.reason
        )
        self.fact(claim, proof.criticality == hopf.criticality == kind, paper=paper, computed=computed)

    @contextmanager
    def figure(
        self, name: str, caption: str, *, size: tuple[float, float] = (9, 3.8), **subplots: Any
    ) -> Iterator[Any]:
        """Yields the axes of `Figure.subplots(**subplots)`, then writes them to CASE/NAME.png."""
        with self.sheet(name, caption) as figure:
            figure.set_size_inches(size)
            yield figure.subplots(**subplots)

    @contextmanager
    def sheet(self, name: str, caption: str) -> Iterator[Figure]:
        """The same for an empty figure."""
        figure = Figure(layout="constrained")
        yield figure
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=130)
        path = self.output / self.name / f"{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(png.getvalue())
        self.sections[-1].pictures.append(Picture(caption, png.getvalue()))
        print(f"  {'figure':<14}{path}")

    def _add(
        self, text: str, paper: str, computed: str, failure: str, differs: str, reconstructed: bool, note: str
    ) -> None:
        verdict = "differs" if differs else "added" if paper == "not given" else "agrees"
        if reconstructed:
            verdict, differs = "reconstructed", differs and f"Differs: {differs}"
        claim = Claim(
            text, paper, computed, "failed" if failure else verdict, f"{differs} {note}".strip(), failure
        )
        self.sections[-1].claims.append(claim)
        print(f"  {claim.verdict.upper() if failure else claim.verdict:<14}{text}")
        for line in filter(None, (f"paper: {paper}  |  computed: {computed}", failure, claim.note)):
            print(textwrap.fill(line, 110, initial_indent=" " * 18, subsequent_indent=" " * 18), flush=True)


def matches_print(value: float, printed: str) -> bool:
    """Whether `printed` is `value`, rounded or cut to the digits that it shows."""
    decimal = Decimal(printed)
    excess = (Decimal(float(value)) - decimal) / Decimal(10) ** int(decimal.as_tuple().exponent)
    return -0.5 <= (-excess if decimal.is_signed() else excess) < 1


def run_case(run: Callable[[Report], None], options: argparse.Namespace) -> Report:
    """Run one case. An error in it becomes a failed claim, so that the other cases still run."""
    description = inspect.cleandoc(run.__globals__["__doc__"])
    report = Report(Path(inspect.getfile(run)).stem, description, options.output, full=options.full)
    try:
        run(report)
    except Exception as error:
        traceback.print_exc()
        report.fact("The case runs to its end", False, paper="", computed=f"{type(error).__name__}: {error}")
    return report


def option_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Set the claims of a paper beside computed values.")
    parser.add_argument("--full", action="store_true", help="use the papers' own sample sizes (slow)")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder for figures and report")
    return parser


def summarise(reports: list[Report]) -> int:
    """Print the count of each verdict, and return the exit status."""
    print()
    for report in reports:
        verdicts = [claim.verdict for claim in report.claims]
        print(f"{report.name}:", ", ".join(f"{verdicts.count(v)} {v}" for v in sorted(set(verdicts))))
    return int(any(report.failed for report in reports))


def main(run: Callable[[Report], None]) -> None:
    """Run one case as a script."""
    sys.exit(summarise([run_case(run, option_parser().parse_args())]))
