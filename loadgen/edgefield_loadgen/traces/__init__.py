"""Readers for recorded traffic.

`source` gives a file's bytes. `oracle_general` or `textual` makes rows of them, `selection` makes
requests of the rows, and `trace` is the stream that the rest of the project sees. A new text format
is an entry in `layout`, and a new name for a column is one in `columns`.
"""
