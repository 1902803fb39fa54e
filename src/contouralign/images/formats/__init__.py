"""A reader for each kind of image file. Its `open_stacks` gives `ImageStack`s, from headers alone.

`image_files` imports the readers by name: pillow, tiff (with tiff_tags), zarr, nifti, nrrd and
dicom. A reader raises `ValueError` for a damaged file, and `image_files` adds the file's name.
"""
