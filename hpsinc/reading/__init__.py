"""Reading other people's files and objects, as tables of labelled numbers."""
