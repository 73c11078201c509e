"""From a mesh to matrices: maps, the pencil and its centrosymmetric split."""
