"""`Solver(compiled=True)`: record one sweep, and repeat the record without the interpreter.

`loop` runs the blocks and the engine's own sweep on the stand-ins of `symbol`, whose `rules` write
each operation on a real number to a `tape`. `program` prunes and lays out that record, and
`machine` runs it on eight problems at a time, one in each of the processor's vector `lanes`.
"""
