"""The paper's method, equation in and levels out: meshes, matrices and their comparison."""
