"""From text or a function to one tree, and its calculus."""
