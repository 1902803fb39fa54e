"""From images, masks and loose points to contours."""
