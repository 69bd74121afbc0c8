from typing import Any

from numpy.typing import NDArray

from pileup._counts.tags import Tag
from pileup._scan.walk import Sites

def count_groups(
    sites: Sites, by: Tag | None, umi: Tag | None, keeps_indels: bool
) -> tuple[dict[str, NDArray[Any]], list[str | int | None]]: ...
