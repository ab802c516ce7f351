"""Checks for the problems to hand in, with a module for each part of the book.

A check tests an answer against the problem's definition, or against a numerical search. So it
holds no formula for the solution, and it never prints one.
"""
