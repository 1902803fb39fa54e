"""Extraction: from images, masks, rough lines and loose points to contours.

options         The options of extraction, each declared once.
stacks          `extract_contours`, and its counterpart for files: many slices, in batches.
slice_contours  The contours of one slice, by the next four modules.
segmentation    Which pixels are objects.
background      Which pixels are background, a frame or a void label.
objects         Connected components, and the outline round each.
label_parts     Labels as the parts of a specimen.
diagnostics     The notices and errors that an extraction gives.
snapping        `snap_to_edges`, on `edge_costs`, which the live wire shares.
point_order     `order_points`, on the short `tours` through them.
edge_maps       A contour from an edge detector's output.
"""
