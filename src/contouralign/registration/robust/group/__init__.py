"""The default method on a group: a `start`, and then `rounds` of `fitting` and a new `mean`."""
