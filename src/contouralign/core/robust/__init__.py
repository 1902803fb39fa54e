"""The default method: warping and weighted Procrustes from any pose, start, direction or overlap."""
