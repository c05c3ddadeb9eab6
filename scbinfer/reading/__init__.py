"""Users' files to typed observations."""

from scbinfer.reading.reader import read
from scbinfer.reading.records import Observations, Reading

__all__ = ["Observations", "Reading", "read"]
