"""The base of every settings class. The study file, the CLI and the QGIS forms follow from it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from emsgeo.errors import InputError, suggestion


def option(
    default: Any,
    description: str,
    *,
    advanced: bool = False,
    kind: Literal["path", "column"] | None = None,
    **bounds: Any,
) -> Any:
    """Declare a setting; `...` as the default makes it required.

    A "path" is relative to the study file; a "column" belongs to the section's `source`.
    """
    extra: dict[str, Any] = {"advanced": advanced, "kind": kind}
    return Field(default, description=description, json_schema_extra=extra, **bounds)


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

    @model_validator(mode="before")
    @classmethod
    def _true_is_no_number(cls, values: Any) -> Any:
        for name, value in values.items() if isinstance(values, dict) else ():
            field = cls.model_fields.get(name)
            if isinstance(value, bool) and field and "bool" not in str(field.annotation):
                raise InputError(f"{name} is not a yes/no setting. {field.description}")
        return values

    def changed(self, **values: Any) -> Self:
        """A checked copy with some settings replaced."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | values))

    @classmethod
    def names_of_kind(cls, kind: str) -> list[str]:
        return [
            name
            for name, field in cls.model_fields.items()
            if isinstance(field.json_schema_extra, dict)
            and field.json_schema_extra.get("kind") == kind
        ]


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
