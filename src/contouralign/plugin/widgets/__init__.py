"""The dock widgets: `extract`, `annotate`, `pair_widget`, `group` and `explorer`.

Each is a `panel.Panel`. `mark_controls` and `study_buttons` have controls that several share.
"""
