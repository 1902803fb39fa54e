"""Tables of points: their dialect, what their columns hold, and which rows make a contour."""
