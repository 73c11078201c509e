"""From text, as people type it or SymPy holds it, to a tree. Nothing is executed.

Read in this order: `tokens` splits the text; `names` says what each name means; `parser` builds the
tree, and lists its `provisos`. `symbolic` turns SymPy's expressions into text first. `rounding`
recognises a float that stands for an exact number, and `typesetting` shows a text as mathematics.
`writing` goes the other way, from a tree to text.

For a whole equation, `derivatives` rewrites the notations for those, `cast` finds the unknown and
the eigenvalue among the names, and `equations` extends the parser.

Terms
    scope     The parameters, and the names that the variable may have.
    proviso   Something that must hold on the interval for the text to mean its tree: that a part
              which simplifying dropped, as f in 0*f, is real; or that a table is not overrun.
    edge      The place at which the data of a curve end.
"""
