"""Numeric codes for the texts of a model, so that every array holds floats."""

from __future__ import annotations

import math


class TextCodes:
    """A numbering of texts, from 0, in the order in which they are first met.

    Attributes:
        texts: The text of each code.
        produced: The texts that some value can take. Any other was only compared with, and is probably misspelt.
    """

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.produced: set[str] = set()
        self._codes: dict[str, int] = {}

    def code(self, text: str, produced: bool = True) -> int:
        """The code of `text`, which is given one if it is new."""
        if produced:
            self.produced.add(text)
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def text(self, code: float) -> str:
        """The text that has this code. NaN is the empty text."""
        return "" if math.isnan(code) else self.texts[int(code)]
