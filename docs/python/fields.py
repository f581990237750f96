"""Shows a field in the reference with its default, and not with the call that declares it."""

from typing import Any

import griffe


class PlainFields(griffe.Extension):
    """Turns `tries: int = Field(10, ge=1)` into `tries: int = 10`."""

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        """Rewrite one attribute as it is read."""
        call = attr.value
        if isinstance(call, griffe.ExprCall) and str(call.function) in {"Field", "field", "added"}:
            named = {each.name: each.value for each in call.arguments if isinstance(each, griffe.ExprKeyword)}
            unnamed = (each for each in call.arguments if not isinstance(each, griffe.ExprKeyword))
            attr.value = next(unnamed, named.get("default"))
