"""Write numbers and names as text without the GIL. Most of it is inline, in the .pxd file."""

import numpy as np

from pileup._errors import encode


cdef class Names:
    """Strings as bytes that can be read without the GIL."""

    def __cinit__(self, names):
        encoded = [encode(name) for name in names]
        sizes = [0, *map(len, encoded)]
        self.text = b"".join(encoded) + bytes(<int>NAME_PADDING)
        self.offsets = np.cumsum(sizes, dtype=np.int64)
        self.longest = max(sizes)
