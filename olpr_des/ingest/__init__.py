"""Order and delivery logs, from the bytes of a file to typed lines.

`reader` follows a log's keys: it reads a table (`formats`, `sheet`), reshapes it (`reshape`),
assigns roles (`roles`), picks rows (`filters`), parses (`numbers`, `times`, `rewards`) and checks
(`checks`). `detect` first finds any keys that are not given. Only `options`, `log` and `ambiguity`
are free of polars.
"""
