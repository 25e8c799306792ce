"""Run the cases and write one HTML report: python -m cases [NAME ...] [--full] [--output FOLDER]"""

import sys
from importlib import import_module
from pathlib import Path

# The cases are scripts, which find their neighbours by plain name.
sys.path.insert(0, str(Path(__file__).parent))

from report_page import page
from reporting import option_parser, run_case, summarise

CASES = ("marik", "magnusson", "rault", "campillo", "mainik")


def main() -> int:
    parser = option_parser()
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)} (default: all)")
    options = parser.parse_args()
    for name in options.names:
        if name not in CASES:
            parser.error(f"unknown case {name!r}; choose from {', '.join(CASES)}")
    reports = [run_case(import_module(name).run, options) for name in options.names or CASES]
    path = options.output / "report.html"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page(reports), encoding="utf-8")
    status = summarise(reports)
    print(f"report: {path}")
    return status


if __name__ == "__main__":
    sys.exit(main())
