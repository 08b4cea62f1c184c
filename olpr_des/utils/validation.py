"""pydantic models whose errors name the key and the fix."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from olpr_des.utils.errors import InputError
from olpr_des.utils.names import unknown_key

_REWORDED = {
    "dict_type": "should be a table",
    "list_type": "should be a list (in TOML, a list of tables is headed [[like-this]])",
    "model_type": "should be a table",
}


class Keys(BaseModel):
    """A table of keys, in which a misspelt key, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def explain_unknown(cls, key: str) -> str:
        """Return the message for a key that this table does not take."""
        return unknown_key(key, cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    context = {"key": key, "message": cls.explain_unknown(str(key))}
                    raise PydanticCustomError("unknown_key", "{message}", context)
        return data


class ScenarioKeys(Keys):
    """A table of a scenario file. Values are not converted, so `true` is not a number."""

    model_config = ConfigDict(strict=True, use_attribute_docstrings=True)


ModelT = TypeVar("ModelT", bound=BaseModel)


def validated(model: type[ModelT], data: object) -> ModelT:
    """Validate `data`, or raise an InputError for its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(_describe(error.errors()[0], data)) from None


def _describe(fault: ErrorDetails, data: object) -> str:
    steps = _steps_in(data, fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    message = _REWORDED.get(fault["type"], message)
    if fault["type"] == "unknown_key":
        steps.append(fault["ctx"]["key"])
    elif fault["type"] == "missing":
        steps.append(fault["loc"][-1])
        message = "this key is required"
    elif fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
        message += f", not {fault['input']!r}"
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{path.removeprefix('.')}: {message}" if path else message


def _steps_in(data: Any, location: tuple[int | str, ...]) -> list[int | str]:
    """Keep the steps that are in the user's data; pydantic adds the names of union members."""
    steps = []
    for step in location:
        is_key = isinstance(data, Mapping) and step in data
        if is_key or (isinstance(data, list) and isinstance(step, int)):
            steps.append(step)
            data = data[step]
    return steps
