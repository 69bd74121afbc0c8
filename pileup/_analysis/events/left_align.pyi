from typing import final

@final
class LeftAligner: ...
