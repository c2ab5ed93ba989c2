"""What every block of the model file shares: shorthands, unknown keys, and errors in the user's terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import InitErrorDetails, PydanticCustomError, core_schema

from healthsim_cli.errors import nearest, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.wording import ALREADY_WORDED, UNION_TAG, BlockError, block_error

Formula = str  # the text as typed: a number, true or false, or an expression


@frozen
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
    return Tag(UNION_TAG + name)


def chosen_by(choose: Callable[[Any], str]) -> Discriminator:
    """Picks a union's member from what was typed, so that only that member's errors are reported."""

    def form_of(data: Any) -> str:
        return UNION_TAG + choose(data)

    return Discriminator(form_of)


def mapping_or_text(data: Any) -> str:
    """The form of a value that may be either: the usual argument of `chosen_by`."""
    return "mapping" if isinstance(data, dict | Block) else "text"


def as_list(data: Any) -> Any:
    """`A` as `[A]`."""
    return [data] if isinstance(data, str) else data


def as_probabilities(data: Any) -> Any:
    """`A` as `{A: 1}`."""
    return {data: "1"} if isinstance(data, str) else data


def distinct(names: list[str]) -> list[str]:
    """A validator that refuses a list in which a name stands twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name!r} is listed twice: keep one")
    return names


Names = Annotated[list[str], Field(min_length=1), AfterValidator(distinct), Shorthand(as_list, "string")]
Probabilities = Annotated[dict[str, Formula], Field(min_length=1), Shorthand(as_probabilities, "string")]
Pair = Annotated[list[Formula], Field(min_length=2, max_length=2)]
Description = Annotated[str, Field(description="Free text: what this is.")]
Source = Annotated[str, Field(description="Free text: where this comes from.")]


class Block(BaseModel):
    """A part of the file that is a mapping with fixed keys. Subclasses add checks by the three methods below."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    shorthand: ClassVar[tuple[str, ...]] = ()  # the keys that a single value, written for the whole block, sets
    may_be_empty: ClassVar[tuple[str, ...]] = ("description", "source")
    mistaken_keys: ClassVar[Mapping[str, str]] = {}  # what to write instead, where the nearest spelling would mislead

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The block with its shorthands written out. `data` is not yet checked, and is left as it is."""
        return data

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterable[BlockError]:
        """Errors in which keys are given. They are reported even where a value is wrong too."""
        return ()

    def value_errors(self) -> Iterable[BlockError]:
        """Errors among values that are each valid alone."""
        return ()

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        """Writes out the shorthands, has Pydantic check the values, and reports all the block's errors together."""
        if isinstance(data, str) and cls.shorthand:
            data = dict.fromkeys(cls.shorthand, data)
        if not isinstance(data, dict):
            return handler(data)
        data = cls.expand(data)
        fields = cls._fields_by_key()
        given = {key: value for key, value in data.items() if key in fields and value is not None}
        errors = list(cls._unknown_and_empty_keys(data)) or list(cls.key_errors(given))
        try:
            block = handler(given)
        except ValidationError as error:
            errors += cls._worded(error, data)
        else:
            errors = errors or list(block.value_errors())
            if not errors:
                return block
        raise ValidationError.from_exception_data(cls.__name__, [_for_pydantic(error) for error in errors])

    @classmethod
    def _fields_by_key(cls) -> dict[str, FieldInfo]:
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @classmethod
    def _unknown_and_empty_keys(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        fields = cls._fields_by_key()
        for key in data:
            if key not in fields:
                yield (key,), f"unknown key; {cls.mistaken_keys.get(key) or suggest(key, fields)}"
        for key in fields:
            if key in data and data[key] is None and key not in cls.may_be_empty:
                yield (key,), "has no value: give one, or remove the key"

    @classmethod
    def _worded(cls, error: ValidationError, data: dict[str, Any]) -> Iterator[BlockError]:
        """Pydantic's errors. A key that is empty or misspelt has been reported, so it is not also called missing."""
        fields = cls._fields_by_key()
        reported = {key if key in fields else nearest(key, fields) for key in data}
        for detail in error.errors():
            if detail["type"] != "missing":
                yield block_error(detail)
                continue
            key = str(detail["loc"][0])
            if key not in reported:
                yield (), f"{key!r} is missing. {fields[key].description}"


def _for_pydantic(error: BlockError) -> InitErrorDetails:
    path, text = error
    return {"type": PydanticCustomError(ALREADY_WORDED, "{text}", {"text": text}), "loc": path, "input": None}
