"""What a user has done so far, its file and its summaries. The shell and the widgets drive it."""
