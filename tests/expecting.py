"""Checks of notices by their kind and subject, so that a message can be reworded freely."""

from contextlib import contextmanager

from contouralign.core.notices import as_notice, handle_notices, warn


def kinds_of(notices):
    """The kind of each finding, flag, note, warning or error. An empty flag has the kind ""."""
    return [as_notice(notice).kind if notice else "" for notice in notices]


def find_notice(notices, kind, items=None, remedy=None):
    """The first notice of a kind, with exactly these `items` and the remedy (option, value)."""
    notices = [as_notice(notice) for notice in notices if notice]
    for notice in notices:
        offered = [(one.option, one.value) for one in notice.remedies]
        has_items = items is None or notice.items == tuple(items)
        if notice.kind == kind and has_items and (remedy is None or remedy in offered):
            return notice
    found = [vars(notice) for notice in notices]
    raise AssertionError(f"no notice {kind!r} with {items=} and {remedy=} among {found}")


@contextmanager
def collect_notices():
    """Gives a list, which receives the notices that the block warns of."""
    notices = []
    with handle_notices(notices.append):
        yield notices


@contextmanager
def expect_notice(kind, items=None, remedy=None, also=()):
    """Like `pytest.warns`. Gives the list of all the notices that the block warns of.

    Those of other kinds than `kind` and `also` are issued again, so that a test in which warnings
    are errors still fails on them.
    """
    with collect_notices() as notices:
        yield notices
    find_notice(notices, kind, items, remedy)
    for notice in notices:
        if notice.kind != kind and notice.kind not in also:
            warn(notice)


@contextmanager
def expect_only(kind, items=None, remedy=None):
    """A stricter `expect_notice`, for input that should give no other warning."""
    with expect_notice(kind, items, remedy) as notices:
        yield notices
    assert set(kinds_of(notices)) == {kind}
