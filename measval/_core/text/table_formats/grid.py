"""The contents of a table as the formats take them, and ways to fit them on a page."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from measval._core.text.escaping import display_width


class Grid(NamedTuple):
    """`texts` are the rows as people read them, and `values` the same rows unrounded."""

    title: str
    headings: Sequence[str]
    texts: Sequence[Sequence[str]]
    values: Sequence[Sequence[Any]]
    numeric: Sequence[bool]
    notes: Sequence[str]

    def escaped(self, escape: Callable[[str], str]) -> list[list[str]]:
        """Return the headings and then each row, with `escape` applied to every cell."""
        return [list(map(escape, row)) for row in (self.headings, *self.texts)]

    def padded(self, escape: Callable[[str], str]) -> tuple[list[list[str]], list[int]]:
        """Return the escaped rows padded to equal column widths, and those widths."""
        rows = self.escaped(escape)
        widths = [max(3, *map(display_width, column)) for column in zip(*rows, strict=True)]

        def pad(text: str, width: int, right: bool) -> str:
            space = " " * (width - display_width(text))
            return space + text if right else text + space

        return [list(map(pad, row, widths, self.numeric)) for row in rows], widths

    def least_widths(self, measure: Callable[[str], float], longest_word: float) -> list[float]:
        """The least width of each column. Text and headings can wrap, but numbers cannot."""
        widths, columns = [], zip(self.headings, *self.texts, strict=True)
        for (heading, *cells), numeric in zip(columns, self.numeric, strict=True):
            texts = [heading] if numeric else [heading, *cells]
            words = {word for text in texts for word in text.split()}
            wrapped = min(max(map(measure, words), default=0.0), longest_word)
            widths.append(max([wrapped, *map(measure, cells if numeric else ())]))
        return widths

    def column_groups(self, widths: Sequence[float], room: float) -> list[list[int]]:
        """Split a wide table into parts of similar width. Returns each part's column numbers.

        Each part starts with the one or two columns that name the rows.
        """
        firsts = [row[0] for row in self.texts]
        keys = 2 if len(widths) > 2 and not self.numeric[1] and len({*firsts}) < len(firsts) else 1

        def filled(limit: float) -> list[list[int]]:
            groups = [list(range(keys))]
            for number in range(keys, len(widths)):
                used = sum(widths[at] for at in groups[-1])
                if used + widths[number] > limit and len(groups[-1]) > keys:
                    groups.append(list(range(keys)))
                groups[-1].append(number)
            return groups

        groups = filled(room)
        if len(groups) == 1:
            return groups
        narrower = (filled(room * share / 20) for share in range(10, 21))
        return next(each for each in narrower if len(each) == len(groups))
