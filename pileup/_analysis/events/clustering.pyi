from typing import final

@final
class Clusterer: ...
