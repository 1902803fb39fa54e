"""The widget *Annotate*. What it does to the outlines is in `outlining.annotation`.

===================  ========================================================================
Module               Content
===================  ========================================================================
``annotate_widget``  The controls, and the choice of layers
``controller``       Keeping a session in step with the viewer, and what the keys do
``sketch_layer``     The layer that takes the mouse, and shows proposals and the live wire
``study_store``      A study's layers, as a session reads and changes them
``proposer``         Learning and proposing in the background
``export_section``   Saving labels, masks and the tracer
``part_choice``      The field for a part's name
``status_text``      The counts and hints
===================  ========================================================================
"""
