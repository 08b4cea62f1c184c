"""Parameter types that several policies share."""

from typing import Annotated, TypeAlias

from pydantic import Field

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
ByResource: TypeAlias = NonNegative | list[NonNegative] | dict[str, NonNegative]
Quantities: TypeAlias = Annotated[ByResource, "quantity"]  # `tune` reads the mark
