"""The Qt parts that the widgets share.

- `controls`: controls with tooltips, and their layout. `option_controls`: those for options.
- `labels`: text and notices. `jobs`: work off the GUI thread. `docks`: the widgets' tabs.
"""
