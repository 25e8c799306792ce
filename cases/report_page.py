"""The reports of the cases as one HTML page that needs no other file."""

from base64 import b64encode
from collections import Counter
from html import escape

from reporting import Claim, Picture, Report, Section

import bifurc

_VERDICTS = {
    "agrees": "the computed value bears the paper out, to the digits that it prints",
    "differs": "it does not, and the row says why",
    "reconstructed": "the model had to be guessed in part, so agreement is no independent test",
    "added": "the paper gives no value; ours is checked against the independent reference alone",
    "failed": "the computed value has moved from its independent reference: a fault of ours",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 3rem; border-bottom: 2px solid #ddd }
h3 { margin-top: 2rem }
a { color: #005a8c }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .92rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .4rem .6rem; border-top: 1px solid #ddd }
.claims { table-layout: fixed; min-width: 42rem; overflow-wrap: break-word }
.claims th:nth-child(1) { width: 35% } .claims th:nth-child(2) { width: 21% }
.claims th:nth-child(4) { width: 7rem }
.note td { border: 0; padding-top: 0; color: #555; font-size: .86rem }
.verdict { padding: .1rem .5rem; border-radius: .3rem; white-space: nowrap }
.agrees { background: #d7f0e6 } .differs { background: #fde9c4 } .reconstructed { background: #dcebf7 }
.added { background: #e8e8e8 } .failed { background: #a32000; color: #fff }
ul { list-style: none; padding: 0 } li { margin: .3rem 0 }
figure { margin: 1.5rem 0 } img { max-width: 100% } figcaption { color: #555; font-size: .9rem }
"""


def page(reports: list[Report]) -> str:
    legend = "".join(f"<li>{_badge(verdict)} {meaning}</li>" for verdict, meaning in _VERDICTS.items())
    sizes = "the papers' own" if all(report.full for report in reports) else "reduced"
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Papers on cannibalism and cycles, recomputed</title><style>{_STYLE}</style></head><body>
<h1>Papers on cannibalism and cycles, recomputed</h1>
<p>Computed by bifurc {bifurc.__version__}, with {sizes} sample sizes.</p>
{_overview(reports)}<ul>{legend}</ul>
{"".join(map(_report, reports))}
</body></html>
"""


def _badge(verdict: str) -> str:
    return f'<span class="verdict {verdict}">{verdict}</span>'


def _table(style: str, headings: list[str], rows: list[str]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f'<div class="scroll"><table class="{style}"><tr>{head}</tr>\n{"".join(rows)}</table></div>\n'


def _overview(reports: list[Report]) -> str:
    rows = []
    for report in reports:
        counts = Counter(claim.verdict for claim in report.claims)
        cells = "".join(f"<td>{counts[verdict]}</td>" for verdict in _VERDICTS)
        rows.append(f'<tr><td><a href="#{escape(report.name)}">{escape(report.title)}</a></td>{cells}</tr>\n')
    return _table("overview", ["Paper", *_VERDICTS], rows)


def _paragraphs(text: str) -> str:
    return "".join(f"<p>{escape(part.strip())}</p>\n" for part in text.split("\n\n") if part.strip())


def _report(report: Report) -> str:
    heading = f'<h2 id="{escape(report.name)}">{escape(report.title)}</h2>\n'
    return heading + _paragraphs(report.introduction) + "".join(map(_section, report.sections))


def _section(section: Section) -> str:
    html = f"<h3>{escape(section.title)}</h3>\n" if section.title else ""
    html += _paragraphs(section.text)
    if section.claims:
        html += _table("claims", ["Claim", "Paper", "Computed", "Verdict"], [*map(_row, section.claims)])
    return html + "".join(map(_picture, section.pictures))


def _row(claim: Claim) -> str:
    cells = "".join(f"<td>{escape(text)}</td>" for text in (claim.text, claim.paper, claim.computed))
    html = f"<tr>{cells}<td>{_badge(claim.verdict)}</td></tr>\n"
    for note in filter(None, (claim.failure, claim.note)):
        html += f'<tr class="note"><td colspan="4">{escape(note)}</td></tr>\n'
    return html


def _picture(picture: Picture) -> str:
    source, caption = b64encode(picture.png).decode(), escape(picture.caption)
    image = f'<img src="data:image/png;base64,{source}" alt="{caption}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>\n"
