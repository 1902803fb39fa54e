"""Self-contained web pages about a group and its model, or about one analysis.

pages       what goes on each page; the markup is in templates/
drawings    outlines as inline SVG
provenance  the table of settings, and the paragraph of method for a paper
"""
