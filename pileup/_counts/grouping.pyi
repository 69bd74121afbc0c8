from typing import Any

from numpy.typing import NDArray

from pileup._scan.extra_columns import ExtraColumn
from pileup._scan.walk import Sites

def count_groups(
    sites: Sites, column: ExtraColumn, index: int, keeps_indels: bool
) -> tuple[dict[str, NDArray[Any]], list[str | int | None]]: ...
