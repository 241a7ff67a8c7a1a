"""Files and expressions."""

from .limit import Limit

FILE_BYTES = Limit("file-bytes", 100_000_000, "bytes in one file")
