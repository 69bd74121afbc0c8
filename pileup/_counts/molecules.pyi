from typing import final

@final
class Molecules: ...
