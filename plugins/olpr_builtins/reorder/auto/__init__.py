"""The `auto` reorder rule. Only `rule` is imported until there is something to fit."""
