from typing import final

@final
class IndelTally: ...
