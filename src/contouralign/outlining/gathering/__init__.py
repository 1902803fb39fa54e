"""From loose contours to specimens.

`naming` says which part each contour is. `grouping` says which specimen it belongs to, by what
its file states or else by `places` and `nesting`. `assembly` makes the specimen.
"""
