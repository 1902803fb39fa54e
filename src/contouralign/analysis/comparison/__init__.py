"""Whether, where and how far shape differs between groups, or changes with a number.

definition    the question's options, and the `Analysis` that the front ends offer
procedure     `compare`: its arguments, and its steps in order
outcome       `Comparison`, the result
presentation  that result as an `Answer`: sentences, tables and files
figures       its pictures
"""
