"""Results as pictures, web pages and folders of files.

plots    the pictures of a model and of an analysis's answer, and `plot`
report/  the HTML reports
export/  results as folders of files
"""
