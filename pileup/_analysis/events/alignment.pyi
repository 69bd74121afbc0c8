from typing import final

@final
class Aligner: ...

@final
class DraftVotes: ...
