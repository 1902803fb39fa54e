"""The attributes of shapes, such as species, sex or time.

`attribute_table` reads a user's table, `key_column` finds the column that names the shapes, and
`table_join` gives each shape its row. `derived` adds what follows from a shape's place in a stack.
"""
