"""A question as the user writes it: `OUTCOME ~ PREDICTOR + HELD + ...`. Nothing is evaluated."""

import re
from typing import NamedTuple

from pydantic import field_validator

from nwb_theta.errors import ThetaError
from nwb_theta.parameters import Section

_PLUS = re.compile(r"(?:(?<!\w)\+|\+(?=[^\W_]))(?![^()]*\))")
"""Not a sign within brackets, nor the end of a word such as Ca2+."""
_EXAMPLE = '"sweep_length ~ pupil", or "frequency ~ trials.correct + acceleration"'


class Formula(NamedTuple):
    """The names in a question."""

    outcome: str
    predictor: str
    held: tuple[str, ...] = ()
    """What is held equal beside the defaults."""

    @classmethod
    def parse(cls, text: str) -> "Formula":
        left, _, right = " ".join(str(text).split()).partition("~")
        names = [name.strip() for name in (left, *_PLUS.split(right))]
        if "~" in right or _PLUS.search(left) or not all(names):
            raise ThetaError(
                f"{text!r} is no question. Write, in quotes, one outcome, ~, and a predictor, then "
                f"+ before each further thing to hold equal: {_EXAMPLE}."
            )
        if len(set(names)) < len(names):
            raise ThetaError(f"{text!r} names a variable twice. Name each once.")
        return cls(names[0], names[1], tuple(names[2:]))

    def __str__(self) -> str:
        return f"{self.outcome} ~ {' + '.join([self.predictor, *self.held])}"


class AskParameters(Section):
    """Questions of your own, whose answers are stored in the table effects."""

    section = "ask"

    questions: tuple[str, ...] = ()
    """Each is "OUTCOME ~ PREDICTOR", with + before anything further to hold equal. nwb-theta ask
    FILE lists the names."""

    @field_validator("questions")
    @classmethod
    def _parsed(cls, questions: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return tuple(dict.fromkeys(str(Formula.parse(text)) for text in questions))
        except ThetaError as error:
            raise ValueError(str(error)) from None
