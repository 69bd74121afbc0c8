from collections.abc import Callable
from typing import final

from pileup._layout import Layout
from pileup._options import Options

@final
class Workbench:
    def __new__(cls, layout: Layout, options: Options) -> Workbench: ...

@final
class Decoder:
    def __new__(
        cls, layout: Layout, min_base_quality: int, min_mapping_quality: int, quality_offset: int
    ) -> Decoder: ...
    @property
    def layout(self) -> Layout: ...
    @property
    def filters(self) -> tuple[int, int, int]: ...

shared_decoder: Callable[[Layout, int, int, int], Decoder]

def decoder_for(layout: Layout, options: Options) -> Decoder: ...
