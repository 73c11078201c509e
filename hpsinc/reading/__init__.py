"""Reading other people's files and objects, as sheets of labelled numbers.

Every number of the input ends in some sheet, exactly as it was given. Which of them are eigenvalues
is for `auditing` to decide; `curves` takes two columns as a tabulated function.

Read in this order: `tables` and `numbers` are what reading yields; `sources` picks a reader, which
for Python's and JSON's containers is `objects`. Text goes through `layout`: `markup` and
`separators` make its lines plain, `fields` finds the numbers of each, `blocks` groups the lines,
and `grids` makes columns of a group, or `lists` of a line that stands alone.

Terms
    document   All that was read: the sheets, and the text that has no number.
    sheet      A table of named columns of one length. A lone number is a sheet too.
    lexeme     A number, word, bracket or delimiter of a line.
    field      A number in a line, with the words that name it.
    lead       The words before a line's first number. The rows of one sheet share it.
    block      Consecutive rows of text that belong together, and the lines above them.
"""
