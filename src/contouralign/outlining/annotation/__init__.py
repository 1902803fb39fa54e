"""Outlining a stack slice by slice: all that the Annotate widget does, without napari or Qt.

=================  ==========================================================================
Module             Content
=================  ==========================================================================
``state``          What a study stores: proposals, and the steps that can be undone
``session``        The state of every slice, and all that the user can do to it
``undo``           Applying a step, and finding its inverse
``mouse_tools``    Turning clicks and drags into a session's steps
``live_wire``      A line that follows the image's edges while it is drawn
``editing``        Dragging an outline, and replacing a stretch of it
``proposing``      What the tracer learns from, and the order in which it proposes
``slice_images``   The images under the outlines
``rasterization``  Outlines as masks
=================  ==========================================================================

Points are in the data coordinates of the outlines' layer, unless they are said to be pixels. A pin
is a point where the user has put a proposal, by a click or another correction.
"""
