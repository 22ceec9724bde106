"""What the reader asks when a file leaves a doubt, with the arguments that would answer it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Answer(NamedTuple):
    arguments: Mapping[str, Any]  # of `read_claims`
    meaning: str = ""


def _as_python(name: str, value: Any) -> str:
    return f"{name}={value!r}"


class Question(ValueError):
    """The answers are kept apart from the text, so that the command line can spell them its own way.

    A `second` question is asked in the same round.
    """

    def __init__(self, doubt: str, *answers: Answer, second: "Question | None" = None) -> None:
        super().__init__(doubt, *answers)
        self.doubt, self.answers, self.second = doubt, answers, second

    def worded(self, spell: Callable[[str, Any], str], between: str) -> str:
        choices = [
            between.join(spell(*argument) for argument in arguments.items()) + f" ({meaning})" * bool(meaning)
            for arguments, meaning in self.answers
        ]
        text = f"{self.doubt}: pass {' or '.join(choices)}" if choices else self.doubt
        return f"{text}. Also, {self.second.worded(spell, between)}" if self.second else text

    def __str__(self) -> str:
        return self.worded(_as_python, ", ")
