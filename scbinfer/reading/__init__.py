"""Users' files to typed observations."""

from scbinfer.reading.reader import read
from scbinfer.reading.records import NoSuchColumn, Observations, Reading

__all__ = ["NoSuchColumn", "Observations", "Reading", "read"]
