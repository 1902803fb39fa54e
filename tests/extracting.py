"""A shorthand for extracting from files."""

from contouralign.outlining.extract.options import ExtractionOptions, validate_labels
from contouralign.outlining.extract.stacks import extract_from_path


def contours_from_images(path, *, labels=None, **options):
    """`extract_from_path`, with the options as keywords, as `extract_contours` takes them."""
    return extract_from_path(path, ExtractionOptions(labels=validate_labels(labels), **options))
