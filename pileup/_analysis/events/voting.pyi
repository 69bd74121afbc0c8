from typing import final

@final
class Voter: ...
