"""A module for each format of contour files. `io.registry` lists their readers and writers."""
