"""The widget *Explore a shape model*.

model_widget      the widget, with its Modes tab
analysis_view     the tab of any analysis: its job, and its answer for as long as that is current
question_form     the controls that an analysis's question declares
model_canvas      the layers: the model's shape, an answer's means, and fits
picture_view      pictures in the dock
compact_controls  controls that fit side by side, and whose entries change with the model
"""
