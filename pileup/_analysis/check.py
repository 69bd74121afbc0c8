"""Read a whole file, to say what it is and what is wrong with it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from pileup._analysis.genome.order import Order
from pileup._errors import PileupError, printable
from pileup._layout import Layout
from pileup._options import Options
from pileup._scan.input import Source
from pileup._scan.reading import Reading

_DIALECTS = {
    "samtools": "samtools",
    "consensus": "consensus (samtools pileup -c)",
    "maq": "maq",
    "gatk": "gatk",
}
_CONSENSUS_COLUMNS = ("genotype", "quality", "snp_quality", "rms_mapping_quality")
_NAMES_SHOWN = 5


@dataclass
class Report:
    """What a file holds. The figures cover its good lines.

    Attributes:
        name: The file's name.
        layout: Its columns.
        sites: The number of site lines.
        indel_lines: The number of legacy indel lines.
        contigs: The contigs' names, in order of appearance.
        disorder: The first site that is out of order or repeated, if there is one.
        bad_lines: The errors of the first bad lines.
        bad_line_count: The number of all bad lines.
        fatal_error: What ended the reading before the end of the file, if anything did.
    """

    name: str
    layout: Layout
    sites: int = 0
    indel_lines: int = 0
    contigs: list[str] = field(default_factory=list)
    disorder: PileupError | None = None
    bad_lines: list[PileupError] = field(default_factory=list)
    bad_line_count: int = 0
    fatal_error: PileupError | None = None

    @property
    def is_valid(self) -> bool:
        """Whether the file can be read to its end. Order is not required."""
        return self.bad_line_count == 0 and self.fatal_error is None


def check(source: Source, options: Options, bad_lines_listed: int) -> Report:
    """Validate every line.

    Raises:
        PileupError: The input is no pileup at all.
    """
    with Reading(source, replace(options, errors="skip"), bad_lines_listed) as reading:
        report = Report(reading.name, reading.layout)
        order, contigs = Order(), dict[str, None]()
        batches = reading.map(lambda scanned: (scanned.counts, len(scanned.indel_lines)))
        try:
            for counts, indel_lines in batches:
                report.sites += len(counts)
                report.indel_lines += indel_lines
                contigs.update(dict.fromkeys(counts.contigs))
                report.disorder = report.disorder or order.add(counts)[1]
        except PileupError as error:
            report.fatal_error = error
        report.contigs = list(contigs)
        report.bad_lines = reading.bad_lines[:bad_lines_listed]
        report.bad_line_count = reading.bad_line_count
    return report


def format_report(report: Report) -> str:
    """Give the text that `pileup check` prints."""
    facts = {"file": report.name}
    if report.sites or report.indel_lines or report.bad_line_count:
        facts["dialect"] = _DIALECTS[report.layout.dialect]
        facts["samples"] = _summarize(list(report.layout.samples))
        facts["columns"] = _describe_columns(report.layout)
    facts["sites"] = f"{report.sites:,}"
    if report.indel_lines:
        facts["indel lines"] = f"{report.indel_lines:,}"
    facts["contigs"] = _summarize(report.contigs)
    facts["sorted"] = "yes" if report.disorder is None else _describe_disorder(report.disorder)
    facts["bad lines"] = f"{report.bad_line_count:,}"
    if report.fatal_error is not None:
        facts["complete"] = "no: the file could not be read to its end"

    lines = [f"{label + ':':<13}{value}" for label, value in facts.items()]
    errors = [str(error) for error in report.bad_lines]
    if errors and report.bad_line_count > len(errors):
        errors.append(f"... and {report.bad_line_count - len(errors):,} more")
    if report.fatal_error is not None:
        errors.append(str(report.fatal_error))
    if errors:
        lines += ["", *errors]
    return "".join(f"{printable(line)}\n" for line in lines)


def _summarize(names: list[str]) -> str:
    if not names:
        return "0"
    shown = names if len(names) <= _NAMES_SHOWN else [*names[: _NAMES_SHOWN - 1], "...", names[-1]]
    return f"{len(names):,} ({', '.join(shown)})"


def _describe_columns(layout: Layout) -> str:
    site = ["chrom", "pos", "ref", *(_CONSENSUS_COLUMNS if layout.dialect == "consensus" else ())]
    sample = [
        *(["depth"] if layout.dialect != "gatk" else []),
        "bases",
        *(["quals"] if layout.has_qualities else []),
        *layout.extra_columns,
    ]
    joint = ", " if len(layout.samples) == 1 else ", then for each sample: "
    return ", ".join(site) + joint + ", ".join(sample)


def _describe_disorder(error: PileupError) -> str:
    if error.line is None and error.offset is None:
        return f"no: {error.cause}"
    place = f"line {error.line}" if error.line is not None else f"byte {error.offset}"
    return f"no: at {place}, {error.cause}"
