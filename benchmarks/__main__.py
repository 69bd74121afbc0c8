"""Make the workloads if they are missing, run the suites and print one table."""

from __future__ import annotations

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.measure import Bench, Disagreement, Row, Unavailable
from benchmarks.suites import Measurement, find_measurements, suite_names

_EPILOG = """\
Workloads are kept in $PILEUP_BENCH_DATA, by default benchmarks/data (about 10 GB in all).
The exit status is 1 if a program fails or two disagree; a missed target only shows in the table.

examples:
  python -m benchmarks
  python -m benchmarks counts.workloads counts.state_machine --json
  python -m benchmarks counts.external --peer 'mine=./count-bases --quiet'
"""


def _peer(text: str) -> tuple[str, list[str]]:
    name, _, command = text.partition("=")
    if not name or not command.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=COMMAND, not {text!r}")
    return name, shlex.split(command)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "suites",
        nargs="*",
        metavar="SUITE[.MEASUREMENT]",
        help=f"what to run; by default all of {', '.join(suite_names())}",
    )
    parser.add_argument("--list", action="store_true", help="name the measurements and stop")
    parser.add_argument("--json", action="store_true", help="print JSON instead of Markdown")
    parser.add_argument(
        "--repeat", type=int, default=Bench.repeat, metavar="N", help="take the best of N (7)"
    )
    parser.add_argument(
        "--peer",
        type=_peer,
        action="append",
        default=[],
        metavar="NAME=COMMAND",
        help="also time this counter: given a pileup as its last argument, it must end its "
        "output with the file's totals of A, C, G and T",
    )
    parser.add_argument(
        "--file", type=Path, action="append", default=[], help="also time this pileup or .bam file"
    )
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(arguments)
    if args.repeat < 1:
        parser.error("--repeat must be at least 1")
    measurements: dict[str, Measurement] = {}
    for selector in args.suites or suite_names():
        found = find_measurements(selector)
        if not found:
            parser.error(f"there is no measurement {selector!r}; see --list")
        measurements |= found
    if args.list:
        print("\n".join(measurements))
        return 0

    bench = Bench(args.repeat, dict(args.peer), args.file)
    rows: list[tuple[str, Row]] = []
    not_run = {}
    status = 0
    for name, measure in measurements.items():
        print(f"running {name}", file=sys.stderr)
        try:
            for row in measure(bench):
                rows.append((name.partition(".")[0], row))
        except Unavailable as error:
            not_run[name] = str(error)
        except ModuleNotFoundError as error:
            not_run[name] = f"{error.name} is not installed"
        except FileNotFoundError as error:
            not_run[name] = f"{error.filename} is not installed"
        except (Disagreement, subprocess.CalledProcessError) as error:
            not_run[name] = f"FAILED: {error}"
            status = 1
    print((report.as_json if args.json else report.as_markdown)(rows, not_run))
    return status


if __name__ == "__main__":
    sys.exit(main())
