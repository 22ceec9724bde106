"""What the reader asks when a file leaves something open, with the arguments that would answer it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

_ADDED_TO = ("drop", "skip_rows")  # an answer for these repeats what was given, and so overrules nothing


class Answer(NamedTuple):
    arguments: Mapping[str, Any]  # of `read_claims`
    meaning: str = ""


def _as_python(name: str, value: Any) -> str:
    return f"{name}={value!r}"


class Question(ValueError):
    """The answers, likeliest first, are kept apart from the text, so that the command line can spell them its own way.

    The `later` questions are those that the first answers would lead to.
    """

    def __init__(self, text: str, *answers: Answer, later: Sequence["Question"] = ()) -> None:
        super().__init__(text, *answers)
        self.text, self.answers, self.later = text, answers, later

    def worded(self, spell: Callable[[str, Any], str], between: str) -> str:
        choices = [
            between.join(spell(*argument) for argument in arguments.items()) + f" ({meaning})" * bool(meaning)
            for arguments, meaning in self.answers
        ]
        text = f"{self.text}: pass {' or '.join(choices)}" if choices else self.text
        later = [question.worded(spell, between) for question in self.later]
        return ". Also, if the first answer is right, ".join([text, *later])

    def __str__(self) -> str:
        return self.worded(_as_python, ", ")


def later_questions(question: Question, read: Callable[..., object], given: Mapping[str, Any]) -> list[Question]:
    """Return the questions that follow this one, by reading again with each first answer in turn.

    An answer that would overrule an argument ends the search: the user's choice says nothing about the others.
    """
    arguments, found = dict(given), list[Question]()
    while question.answers:
        answer = question.answers[0].arguments
        overrules = any(arguments[name] is not None for name in answer if name not in _ADDED_TO)
        if overrules or answer.items() <= arguments.items():
            break
        arguments |= answer
        try:
            with warnings.catch_warnings(action="ignore"):
                read(**arguments)
            break
        except ValueError as cause:
            question = cause if isinstance(cause, Question) else Question(str(cause))
            found.append(question)
    return found
