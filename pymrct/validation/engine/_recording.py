"""R's answers in a file, with their provenance."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pymrct._files import write_whole
from pymrct.errors import InputError
from pymrct.validation.engine._codec import compact, decode, encode
from pymrct.validation.engine._compare import Case, Refusal

_FORMAT = "pymrct recording"
_VERSION = 1


@dataclass(frozen=True)
class Answer:
    """What R returned for a case, or its :class:`Refusal`."""

    case: Case
    value: Any
    label: str = ""

    def as_json(self) -> dict[str, Any]:
        label = {"label": self.label} if self.label else {}
        return {**label, "args": encode(dict(self.case)), **outcome_json(self.value)}


def outcome_json(value: Any) -> dict[str, Any]:
    """An answer under the key ``value``, or the message of a refusal under ``error``."""
    return {"error": value.message} if isinstance(value, Refusal) else {"value": encode(value)}


@dataclass(frozen=True)
class Recording:
    """The answers of one R function.

    ``provenance`` holds ``r`` (R's version), ``packages`` (name to ``version`` and, for a copy that is not
    the authors' release, ``provenance``), and optionally ``date`` and ``note``.
    """

    function: str
    provenance: Mapping[str, Any]
    answers: Sequence[Answer]

    def write(self, path: str | PathLike[str]) -> Path:
        """Write JSON with one answer on each line, which keeps diffs readable."""
        head = {"format": _FORMAT, "version": _VERSION, "function": self.function}
        fields = {**head, "provenance": self.provenance}
        lines = "".join(f'"{name}": {json.dumps(value)},\n' for name, value in fields.items())
        answers = ",\n".join(compact(answer.as_json()) for answer in self.answers)
        return write_whole(path, f'{{\n{lines}"answers": [\n{answers}\n]\n}}\n')

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Recording:
        try:
            data = json.loads(Path(path).read_bytes())
            if data["format"] != _FORMAT:
                raise ValueError(f"its format is {data['format']!r}")
            if data["version"] <= _VERSION:
                answers = [_answer(item) for item in data["answers"]]
                return cls(data["function"], dict(data["provenance"]), answers)
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Restore it, or record it with R."
            ) from error
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{path} is not a recording of R's answers, or is damaged ({error!r}). Record it again."
            ) from error
        raise InputError(
            f"{path} is a recording of version {data['version']}, and this pymrct reads up to version "
            f"{_VERSION}. Upgrade pymrct."
        )


def _answer(item: Mapping[str, Any]) -> Answer:
    value = Refusal(item["error"]) if "error" in item else decode(item["value"])
    return Answer(dict(decode(item["args"])), value, item.get("label", ""))
