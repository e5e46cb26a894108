"""What the graph leaves open. An option answers it, or else the user, or else it is an error."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from deepc_ros.config.drafting.survey import is_within, namespace_of
from deepc_ros.config.drafting.wording import printable
from deepc_ros.errors import ConfigError, suggest


@dataclass
class Questions:
    """The user's side of `deepc init`.

    Attributes:
        given: By option, such as "--command", the word after it.
        numbers: By option and name, such as ("--limit", "elbow"), the words after them.
        namespace: That of the robot, or "" for any.
        ask: Shows a question and returns the answer. None if there is no terminal.
    """

    given: Mapping[str, str] = field(default_factory=dict)
    numbers: Mapping[tuple[str, str], Sequence[str]] = field(default_factory=dict)
    namespace: str = ""
    ask: Callable[[str], str] | None = None
    _used: set[str] = field(default_factory=set, init=False)

    def option(self, option: str) -> str:
        self._used.add(option)
        return self.given.get(option, "")

    def topic_option(self, option: str) -> str:
        """Return the full name of the topic that this option gives, or ""."""
        name = self.option(option)
        return name if name[:1] in ("", "/") else f"{self.namespace}/{name}"

    def topic(
        self, option: str, question: str, choices: Mapping[str, str], likely: Collection[str]
    ) -> str:
        """Return a topic in `choices`, which describes each. If one alone is `likely`, that."""
        if name := self.topic_option(option):
            if name not in choices:
                raise ConfigError(
                    f"{option} is {name}, which does not fit. {suggest(name, choices)}"
                )
            return name
        if len(likely) == 1:
            return next(iter(likely))
        names = sorted(choices)
        lines = (f"  {i}. {name}: {choices[name]}" for i, name in enumerate(names, 1))
        menu = "\n".join(map(printable, (question, *lines)))
        answers = {str(i): name for i, name in enumerate(names, 1)} | {n: n for n in names}
        while self.ask:
            if name := answers.get(self.ask(f"{menu}\nNumber: ").strip(), ""):
                return name
        _unanswered(menu, f"{option} TOPIC")

    def topic_near(
        self, command: str, option: str, question: str, choices: Mapping[str, str]
    ) -> str:
        """The same, for a topic that belongs to the robot on `command`.

        The likely ones share the most of its namespace. One in a namespace beside it, as /b/odom
        is to /a/cmd_vel, may be another robot's, and is never taken without a word.
        """
        home = namespace_of(command)
        shared = {
            name: min(len(home), len(place))
            for name in choices
            if is_within(home, place := namespace_of(name)) or is_within(place, home)
        }
        likely = [name for name in shared if shared[name] == max(shared.values())]
        return self.topic(option, question, choices, likely)

    def words(self, option: str, form: str, question: str) -> list[str]:
        """Return the words of an answer, which has commas between them."""
        answer = self.option(option)
        while not (words := [word.strip() for word in answer.split(",") if word.strip()]):
            if not self.ask:
                _unanswered(printable(question), f"{option} {form}")
            answer = self.ask(printable(f"{question} {form}: "))
        return words

    def limits(self, name: str, question: str = "") -> list[float]:
        """Return MIN and MAX for `name`. With no `question`, they need not be given."""
        return self._numbers("--limit", name, "MIN MAX", question, _is_range, "with MIN below MAX")

    def max_speed(self, name: str, question: str = "") -> list[float]:
        return self._numbers("--max-speed", name, "SPEED", question, _is_speed, "above 0")

    def check_all_used(self, names: Collection[str]) -> None:
        """A limit for a misspelt joint must not be dropped in silence."""
        for option in (*self.given, *map(" ".join, self.numbers)):
            if option not in self._used:
                hint = f" The names here are {', '.join(names)}." * (" " in option)
                raise ConfigError(printable(f"{option} does not apply to this robot.{hint}"))

    def _numbers(
        self,
        option: str,
        name: str,
        form: str,
        question: str,
        valid: Callable[[list[float]], bool],
        rule: str,
    ) -> list[float]:
        self._used.add(f"{option} {name}")
        if words := self.numbers.get((option, name)):
            if not valid(values := _floats(words)):
                wrong = shlex.join([option, name, *words])
                raise ConfigError(printable(f"{wrong}: give {form} as in 1.5, {rule}."))
            return values
        while question and self.ask:
            if valid(
                values := _floats(self.ask(printable(f"{question} {form}, {rule}: ")).split())
            ):
                return values
        if question:
            _unanswered(printable(question), f"{option} {printable(shlex.quote(name))} {form}")
        return []


def _unanswered(question: str, option: str) -> NoReturn:
    raise ConfigError(f"{question}\nThere is no terminal to ask in. Answer with {option}.")


def _floats(words: Sequence[str]) -> list[float]:
    try:
        values = [float(word) for word in words]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []


def _is_range(values: list[float]) -> bool:
    return len(values) == 2 and values[0] < values[1]


def _is_speed(values: list[float]) -> bool:
    return len(values) == 1 and values[0] > 0
