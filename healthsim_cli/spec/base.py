"""What every block of the model file shares: shorthands, unknown keys, and faults in the user's own words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError, core_schema

from healthsim_cli.errors import suggest
from healthsim_cli.spec.yaml_tree import TreePath

Formula = str  # the text as typed: a number, true or false, or an expression
Fault = tuple[TreePath, str]  # where, below the block that found it, and what is wrong

_FORM = "\0"  # marks the part of Pydantic's location that names a union's member; no key can hold it


@dataclass(frozen=True)
class Shorthand:
    """Annotates a type that may also be written as `json_type`; `expand` gives the full form."""

    expand: Callable[[Any], Any]
    json_type: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": self.json_type}]}


def form(name: str) -> Tag:
    """Labels one member of a union."""
    return Tag(_FORM + name)


def chosen_by(choose: Callable[[Any], str]) -> Discriminator:
    """Picks a union's member from what was typed, so that only that member's faults are reported."""

    def form_of(data: Any) -> str:
        return _FORM + choose(data)

    return Discriminator(form_of)


def mapping_or_text(data: Any) -> str:
    return "mapping" if isinstance(data, dict | Block) else "text"


def as_list(data: Any) -> Any:
    return [data] if isinstance(data, str) else data


def as_shares(data: Any) -> Any:
    return {data: "1"} if isinstance(data, str) else data


def distinct(names: list[str]) -> list[str]:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name!r} is listed twice: keep one")
    return names


Names = Annotated[list[str], Field(min_length=1), AfterValidator(distinct), Shorthand(as_list, "string")]
Probabilities = Annotated[dict[str, Formula], Field(min_length=1), Shorthand(as_shares, "string")]
Pair = Annotated[list[Formula], Field(min_length=2, max_length=2)]
Description = Annotated[str, Field(description="Free text: what this is.")]
Source = Annotated[str, Field(description="Free text: where this comes from.")]


class Block(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    shorthand: ClassVar[tuple[str, ...]] = ()  # the keys that a single value, written for the whole block, sets
    may_be_empty: ClassVar[tuple[str, ...]] = ("description", "source")

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The block with its shorthands written out. `data` is not yet checked, and is left as it is."""
        return data

    @classmethod
    def faults_as_written(cls, data: dict[str, Any]) -> Iterable[Fault]:
        """Faults in which keys are given. They are reported even where a value is wrong too."""
        return ()

    def faults(self) -> Iterable[Fault]:
        """Faults among values that are each sound alone."""
        return ()

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, str) and cls.shorthand:
            data = dict.fromkeys(cls.shorthand, data)
        if not isinstance(data, dict):
            return handler(data)
        data = cls.expand(data)
        keys = {info.alias or name: info for name, info in cls.model_fields.items()}
        unknown = {key: suggest(key, keys) for key in data if key not in keys}
        found: list[Fault] = [((key,), f"unknown key; {advice}") for key, advice in unknown.items()]
        empty = [key for key in keys if data.get(key, "") is None]
        found += [((key,), "has no value: give one, or remove the key") for key in empty if key not in cls.may_be_empty]
        keys_are_sound = not found
        data = {key: value for key, value in data.items() if key in keys and value is not None}
        if keys_are_sound:
            found += cls.faults_as_written(data)
        try:
            block = handler(data)
        except ValidationError as error:
            for detail in error.errors():
                if detail["type"] != "missing":
                    found.append(fault_from(detail))
                    continue
                key = str(detail["loc"][0])
                if key not in empty and f"did you mean {key!r}?" not in unknown.values():
                    found.append(((), f"{key!r} is missing. {keys[key].description}"))
        else:
            found = found or list(block.faults())
            if not found:
                return block
        raise ValidationError.from_exception_data(
            cls.__name__,
            [
                {"type": PydanticCustomError("fault", "{text}", {"text": text}), "loc": path, "input": None}
                for path, text in found
            ],
        )


def fault_from(detail: ErrorDetails) -> Fault:
    """One of Pydantic's errors, said in terms of the file."""
    path = tuple(part for part in detail["loc"] if not str(part).startswith(_FORM))
    return path, _wording(detail)


_EXPECTED = {
    "string_type": "a single value",
    "list_type": "a list, such as [a, b]",
    "dict_type": "a mapping, such as {name: value}",
    "model_type": "a mapping, such as {key: value}",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def _wording(detail: ErrorDetails) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "fault":
        return context["text"]
    if kind == "value_error":
        return str(context["error"])
    if given is None:
        return "has no value (quote null or ~ to use it as a name)"
    shown = "a mapping" if isinstance(given, dict) else "a list" if isinstance(given, list) else repr(str(given)[:60])
    if kind == "literal_error":
        options = re.findall(r"'([^']*)'", context["expected"])
        return f"cannot be {shown}; {suggest(given if isinstance(given, str) else '', options)}"
    if kind in ("too_short", "too_long") and not given:
        return "may not be empty"
    if kind == "too_short":
        return f"needs at least {context['min_length']} entries, and has {len(given)}"
    if kind == "too_long":
        return f"takes at most {context['max_length']:,} entries, and has {len(given):,}"
    if kind == "greater_than_equal":
        return f"must be {context['ge']} or more"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, but found {shown}"
    return detail["msg"]
