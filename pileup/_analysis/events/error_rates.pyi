from typing import final

@final
class ErrorRates: ...
