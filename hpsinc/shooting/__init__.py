"""Solutions carried along the interval: steps, counts and roots. Nothing here uses Sinc."""
