"""The levels of one problem at many values of its parameters, in doubles."""
