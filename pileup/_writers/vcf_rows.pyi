from collections.abc import Sequence

from pileup._analysis.variants.result import Records

def format_records(
    records: Records, contigs: Sequence[str], filter_columns: Sequence[str]
) -> bytes: ...
