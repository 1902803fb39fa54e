"""Results as folders of files. Each export writes all its files or none.

training_set     a registered group with its model and report, or a whole study
answer_files     the tables, pictures and report of an analysis
alignments       a registered pair, or a model's fits
outline_files    plain contours and masks
proposal_review  a tracer's proposals, with their confidences and a contact sheet
columns          the tables and contour files that several exports share
"""
