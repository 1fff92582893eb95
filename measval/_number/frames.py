"""Whose code is using a value: the user's, measval's own, or a library's."""

import sys
from types import FrameType

_NUMBER = ("measval._number.", "measval.math.")


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def package_of(frame: FrameType) -> str:
    return module_of(frame).partition(".")[0]


def caller() -> FrameType:
    """The frame that called into the number."""
    frame = sys._getframe(1)
    while frame.f_back is not None and module_of(frame).startswith(_NUMBER):
        frame = frame.f_back
    return frame
