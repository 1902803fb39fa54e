"""What several formats share.

source, limits               the file being read, its notices, and how large it may be
plaintext, json_documents    decoding text, numbers and JSON
coordinates, splines         between a format's geometry and a contour's
classes, point_sets          annotation tools' classes and points, as labels and landmarks
embedded_notes               the fields that a format has no place for
filenames                    contours' names as file names
"""
