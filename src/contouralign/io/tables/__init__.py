"""Tables in text files and Excel workbooks.

Every table, whether of contours, attributes or landmarks, is read in the same steps:
`sheets.open_sheets` gives the file's tables as text, `header_search` finds the delimiter and the
header, `headings` interprets the header, and `table.Table` gives the rows.

The rest is for contours. `coordinate_columns` or `wide_layout` finds the coordinates, `cells`
parses them, `row_grouping` divides the rows into outlines (judged by `continuity`), and
`contour_fields` reads the other columns. `spreadsheet` formats cells for writing.
"""
