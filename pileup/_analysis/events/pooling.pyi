from typing import final

@final
class Pooler: ...
