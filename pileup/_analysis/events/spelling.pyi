from typing import final

@final
class Speller: ...
