"""`Solver(compiled=True)`: record one sweep, and repeat the record without the interpreter.

The `recorder` runs the blocks and the engine's own sweep on the stand-ins of `symbol`. Their
`functions` and `rules` write each operation on a real number to a `tape`. `program` prunes and
lays out that record, and the `machine` runs it on eight problems at a time. `loop` is the way in.
"""
