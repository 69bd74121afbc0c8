from typing import final

from pileup._layout import Layout
from pileup._options import Options
from pileup._scan.reading import Scanned

@final
class Sites:
    def __new__(
        cls,
        scanned: Scanned,
        layout: Layout,
        options: Options,
        needs_mapping_qualities: bool = False,
    ) -> Sites: ...
