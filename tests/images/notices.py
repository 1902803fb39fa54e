"""A stricter `expect_notice`, for input that should give no other warning."""

from contextlib import contextmanager

from expecting import expect_notice, kinds_of


@contextmanager
def expect_only(kind, items=None, remedy=None):
    with expect_notice(kind, items, remedy) as notices:
        yield notices
    assert set(kinds_of(notices)) == {kind}
