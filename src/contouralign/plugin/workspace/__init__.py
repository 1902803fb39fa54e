"""The studies that are open in a viewer. The widgets only show and drive them."""
