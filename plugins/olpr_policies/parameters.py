"""Parameter types that several policies share."""

from typing import Annotated, TypeAlias

from pydantic import Field

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Quantities: TypeAlias = NonNegative | list[NonNegative] | dict[str, NonNegative]
