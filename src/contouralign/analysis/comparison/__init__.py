"""Whether, where and how far shape differs between groups, or changes with a number.

definition    the question's options, and the `Analysis` that the front ends offer
procedure     `compare`, and its steps in order
arguments     the forms in which it takes its variables
responses     what is tested: shape, its spread, or a number
testing       all the tests of one sample, and the same again at a common resolution
outcome       `Comparison`, the result
prediction    the group of shapes that have none
presentation  the result as an `Answer`: sentences, tables and files
method        its paragraph of method
figures       its pictures
"""
