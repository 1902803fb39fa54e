"""The widget *Register a group*.

`group_widget` puts together `quality_table` and the controls for parts, for mending a row, and for
transferring landmarks.
"""
