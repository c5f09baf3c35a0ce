"""Networks and demands, from and to the files that users have."""

from dflow.formats.reading import read

__all__ = ["read"]
