"""The ways to find a level. Each is a `search.Method`, and `solver.solver` lists those that apply.

No estimate is finished unless a count of levels in doubles, which shares no discretisation with
its method, bears it out; or unless it is proved.

Read in this order:

    goal         What a request asks of every method.
    groundwork   What the methods share: the wells of the equation, and where its levels lie.
    sinc         Sinc collocation (`hpsinc.sinc`). The cheapest for tens of digits and long lists.
    taylor       Shooting with error bounds, from a guess. For hundreds of digits and for proofs.
    guesses      Where Taylor steps get their first digits from.
    dense        Shooting without bounds, for what neither can take, such as a sampled function.
    periodic     Sinc round a unit cell.
    elements     Polynomials in place of Sinc functions, for coupled channels with long tables.

A new method needs a module here, with `name`, `cost` and `run`, and a line in `Solver._methods`.
Costs are in nominal seconds (see `hpsinc.effort`); their rates were fitted to the problems of
`validation/corpus.py`. A poor forecast costs time, and never a digit.
"""
