"""DICOM: radiographs, cine runs, series of slices, enhanced multi-frame files and segmentations.

headers  What a file says about each of its frames.
pixels   Decoding a frame.
series   Frames as stacks.
privacy  Keeping the patient's name and id out of results.
"""
