"""From an equation, an energy and an accuracy to the cheapest mesh that should reach it.

Nothing here decides a digit: a poor plan costs time, and the solver's comparison of meshes finds
it. The exception is the search for wells, since no method sees a well that it misses.
"""
