"""Growing meshes until the digits hold, and the results."""
