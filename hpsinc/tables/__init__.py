"""Reference tables over a grid of parameters, computed in parallel and resumable."""
