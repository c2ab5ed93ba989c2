"""Numbers that stand for the texts of a model, so that every array holds floats."""

from __future__ import annotations


class TextCodes:
    def __init__(self) -> None:
        self.texts: list[str] = []
        self.produced: set[str] = set()  # those that a value can take, as against ones only compared with
        self._codes: dict[str, int] = {}

    def code(self, text: str, produced: bool = True) -> int:
        if produced:
            self.produced.add(text)
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def text(self, code: float) -> str:
        return self.texts[int(code)] if code == code else ""
