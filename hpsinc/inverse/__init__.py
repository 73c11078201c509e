"""The inverse problem: the value of a parameter at which a level has a given value.

Terms
    target   The value that the level is to have: a constant, or the threshold.
    excess   The level less its target. Below a continuum it is the level of the *zero-energy
             problem* (`problem.derived`), which has the same sign. That exists even where the
             level does not, and crosses 0 with a slope even at the threshold.
    probe    The excess at one value of the parameter, with its error.
    bracket  The user's range of the parameter. A *crossing* is two probes of opposite signs.

Read in this order: `find` is the public function; `probes` solves the problem at one value; `scan`
looks for the one crossing in the bracket; `closing` narrows it; `result` is what the user gets.
"""
