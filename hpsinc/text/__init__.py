"""Numbers and tables as text. Nothing here knows what an eigenvalue is.

Read in this order: `decimals` prints only the digits that are known; `tabular` has `Exportable`,
the base of every result, and lays its strings out as plain text, CSV or HTML, or through `latex`
and `symbols` as LaTeX. `files` and `lists` take text in. `progress` draws a bar.
"""
