"""The studies that are open in a viewer. They outlive the widgets that show and change them.

- `workspace`: all the studies of one viewer, kept up to date with its layers.
- `open_study`: one study and its layers. `tracked_layer`: one layer, followed through edits.
- `specimens`: the specimens that the shapes of a layer belong to.
- `group_display` and `mark_layers`: the layers that show results, landmarks and hidden stretches.
- `opening` and `study_images`: from a saved study to layers, and back. `autosave`: unsaved work.
"""
