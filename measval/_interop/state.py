"""Where pickles of release 0.1.0 look for `restore`."""

from measval._pickle import restore

__all__ = ["restore"]
