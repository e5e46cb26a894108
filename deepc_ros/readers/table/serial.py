"""What a serial monitor shows: `14:03:10.020 -> pwm:216 rpm:298.9`, with either part or both."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

_STAMP = re.compile(r"\s*\[?(\d\d?:\d\d:\d\d[.,:]\d+)(?:\]| -?>) ?")
_PAIR = re.compile(  # A label, and a value that may have a decimal comma.
    r"(?<![^\s,;|>])([^\W\d][\w.\[\]()/]*) ?[:=] *([^\s,;|:=]+(?:,\d+(?=[\s;|]|$))?)(?![^\s,;|])"
)


class Serial:
    """Turns such lines into plain rows. `titles` is empty if the values have no labels."""

    def __init__(self, head: Sequence[str]) -> None:
        lines = [line for line in head if line.strip()]
        texts, half = [_STAMP.sub("", line, count=1) for line in lines], len(lines) / 2
        self._stamped = sum(map(bool, map(_STAMP.match, lines))) > half
        self._separator = next((s for s in "\t;," if sum(s in t for t in texts) > half), " ")
        counts = Counter(label for text in texts for label in _values(text))
        usual = [label for label, count in counts.items() if count > half]
        all_labelled = sum(not re.search(r"\d", _PAIR.sub("", text)) for text in texts) > half
        self._labels = usual if all_labelled and len(usual) > 1 else []
        self.titles = ["received"] * self._stamped + self._labels if self._labels else []
        self.found = self._stamped or bool(self._labels)

    def row(self, line: str) -> str:
        stamp = _STAMP.match(line)
        text = line[stamp.end() :] if stamp else line
        time = [stamp[1].replace(",", ".") if stamp else ""] * self._stamped
        if not self._labels:  # As a comment, a line of text may still be the header.
            start = time if re.match(r"\W*\d", text) else ["# received"]
            return self._separator.join([*start, text])
        values = _values(text)
        cells = [values.get(label, "nan") for label in self._labels]
        return "\t".join(time + cells) + "\n" if values.keys() & self._labels else "\n"


def _values(text: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for label, value in _PAIR.findall(text):  # One that repeats gets its place, as in rpm_2.
        values[f"{label}_{len(values) + 1}" if label in values else label] = value
    return values
