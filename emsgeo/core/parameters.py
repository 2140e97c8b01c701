"""The base of every settings class. The study file, the CLI and the QGIS forms follow from it."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, dataclass_transform, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from emsgeo.core.errors import InputError, suggestion


def option(
    default: Any,
    description: str,
    *,
    advanced: bool = False,
    kind: Literal["path", "column"] | None = None,
    keywords: tuple[str, ...] = (),
    **bounds: Any,
) -> Any:
    """Declare a setting that may be left out.

    A "path" is relative to the study file, unless it is one of the `keywords`.
    A "column" belongs to the section's `source`.
    """
    extra: dict[str, Any] = {"advanced": advanced, "kind": kind, "keywords": keywords}
    return Field(default, description=description, json_schema_extra=extra, **bounds)


def required_option(description: str, **details: Any) -> Any:
    """Declare a setting that has no default, in a way that type checkers understand."""
    return option(..., description, **details)


def choices(annotation: Any) -> list[Any]:
    """The literal values that a setting's type names."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


@dataclass_transform(kw_only_default=True, field_specifiers=(required_option,))
class Parameters(BaseModel):
    """Frozen, checked settings. A bad value raises `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        protected_namespaces=(),
    )

    if not TYPE_CHECKING:  # Type checkers keep the signature that the fields give.

        def __init__(self, /, **values: Any) -> None:
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise InputError(_explain(type(self), error)) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Let `help()` list every key, the class's own first."""
        super().__pydantic_init_subclass__(**kwargs)
        keys = [key for base in cls.__mro__ for key in inspect.get_annotations(base)]
        fields = {key: cls.model_fields[key] for key in keys if key in cls.model_fields}
        entries = "\n".join(_describe(key, field) for key, field in fields.items())
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\nArgs:\n{entries}"

    @model_validator(mode="before")
    @classmethod
    def _true_is_no_number(cls, values: Any) -> Any:
        for name, value in values.items() if isinstance(values, dict) else ():
            field = cls.model_fields.get(name)
            if isinstance(value, bool) and field and "bool" not in str(field.annotation):
                raise InputError(f"{name} is not a yes/no setting. {field.description}")
        return values

    def changed(self, **values: Any) -> Self:
        """A checked copy with some settings replaced.

        Args:
            values: The keys to replace, with their new values.

        Returns:
            New settings of the same class; these stay as they are.
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | values))

    @classmethod
    def names_of_kind(cls, kind: str) -> list[str]:
        """The keys that name a file or a column.

        Args:
            kind: "path" or "column".

        Returns:
            The keys, in the order of their declaration.
        """
        return [
            name
            for name, field in cls.model_fields.items()
            if isinstance(field.json_schema_extra, dict)
            and field.json_schema_extra.get("kind") == kind
        ]


def keys_among(settings: type[Parameters], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's `locals()` that are keys, so that no list by hand can leave one out."""
    return {
        key: arguments[key] for key in settings.model_fields if key in arguments and key != "source"
    }


def is_keyword(settings: type[Parameters], key: str, value: object) -> bool:
    """Whether the value of a path setting is one of its words instead."""
    extra: Any = settings.model_fields[key].json_schema_extra
    return value in extra["keywords"]


def _describe(key: str, field: FieldInfo) -> str:
    kind = inspect.formatannotation(field.annotation)
    kind = re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", kind)
    default = "Required." if field.is_required() else f"Default: {field.default!r}."
    signs = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
    bounds = [
        f"{sign} {getattr(rule, name)}"
        for rule in field.metadata
        for name, sign in signs.items()
        if hasattr(rule, name)
    ]
    text = f"{field.description} {default}"
    body = textwrap.fill(text, 92, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return f"    {key} ({', '.join([kind, *bounds])}):\n{body}"


def _explain(settings: type[Parameters], error: ValidationError) -> str:
    # A union reports once for each of its types; the first is enough.
    by_key: dict[object, str] = {}
    for fault in error.errors():
        by_key.setdefault(fault["loc"][:1], _explain_fault(settings, fault))
    return "\n".join(by_key.values())


def _explain_fault(settings: type[Parameters], fault: Mapping[str, Any]) -> str:
    key = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        return f'Unknown key "{key}". {suggestion(key, settings.model_fields)}'
    if fault["type"] == "missing" and key in settings.model_fields:
        return f'"{key}" is missing. {settings.model_fields[key].description}'
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    return f"{key} = {fault['input']!r}: {fault['msg'].replace('Input should', 'should', 1)}."
