"""Learning from a few outlined images to outline others. docs/tracing.md describes the method.

=================  ==========================================================================
Module             Content
=================  ==========================================================================
``tracer``         The public `Tracer` and `Proposal`
``batches``        Learning from image files, and tracing them on an executor
``tracer_model``   All that a tracer has learned, and the order of learning
``tracer_file``    Saving and loading that
``settings``       Every tuned number
``examples``       Step 1: checking the examples, and finding their corresponding points
``shape_prior``    Step 1: the point distribution model
``foreground``     Step 2: a rough map of the object's pixels in a whole image
``detector``       Step 3: likely poses, by template matching
``regions``        Step 4: the pixels of each part, given a pose
``cascade``        Step 5: a first shape, by cascaded regression
``boundary``       Step 6: how much a point looks like the outline, and the best path
``deformation``    Step 7: moving an outline as the shape model allows
``refinement``     Step 7: alternating steps 6 and 7
``search``         Step 8: making candidates, and choosing one
``topology``       Step 9: self-crossings, nested parts and the image's border
``augmentation``   Random variations of the examples, for training
``networks``       The small neural networks of steps 2, 4 and 6
``pyramid``        Image pyramids, interpolation and filters
``views``          The image around one pose, in the frame of the mean shape
``curves``         Polylines whose points have a position on the mean shape
=================  ==========================================================================

A point is the complex number ``row + 1j * column``, and a pose is the map ``r * z + t`` from the
frame of the mean shape to an image. A pin is a point that the user wants the outline to pass.
"""
