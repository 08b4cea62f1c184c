"""Classes whose annotated attributes are parameters."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self, cast, get_origin, get_type_hints

from pydantic import ConfigDict, create_model

from olpr_des.utils.names import unknown_key
from olpr_des.utils.validation import Keys, validated


class Configurable:
    """The base of plugin classes, which a scenario chooses by `name` and gives parameters.

    Each annotated attribute is a parameter, unless it is a ClassVar or starts with an underscore.
    Wrong parameters raise InputError.
    """

    name: ClassVar[str]

    def __init__(self, **parameters: Any) -> None:
        model = parameter_model(type(self))
        # A subclass's __init__ may call this again, after `create` has set the parameters.
        present = {key: value for key, value in vars(self).items() if key in model.model_fields}
        vars(self).update(validated(model, present | parameters))

    @classmethod
    def create(cls, parameters: Mapping[str, Any]) -> Self:
        """Build one from a scenario's parameters, even if the subclass has its own __init__."""
        instance = cls.__new__(cls)
        Configurable.__init__(instance, **parameters)
        if cls.__init__ is not Configurable.__init__:
            wanted = inspect.signature(cls.__init__).parameters
            cls.__init__(instance, **{k: v for k, v in vars(instance).items() if k in wanted})
        return instance


class _Parameters(Keys):
    model_config = ConfigDict(arbitrary_types_allowed=True, protected_namespaces=())

    @classmethod
    def explain_unknown(cls, key: str) -> str:
        if not cls.model_fields:
            return (
                f"it has no parameters; a plugin declares one in its class, as `{key}: float = 1`"
            )
        return unknown_key(key, cls.model_fields, "parameter")


@cache
def _parameter_model(owner: type) -> type[Keys]:
    fields: dict[str, Any] = {
        key: (hint, getattr(owner, key, ...))
        for key, hint in get_type_hints(owner, include_extras=True).items()
        if key != "name" and key[0] != "_" and ClassVar not in (hint, get_origin(hint))
    }
    return create_model(owner.__name__, __base__=_Parameters, **fields)


def parameter_model(owner: type[Configurable]) -> type[Keys]:
    """Return the pydantic model of a class's parameters."""
    return _parameter_model(cast(type, owner))
