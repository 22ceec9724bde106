"""Methods that solve an equation in the surplus, beside the mesh and the operator that they share."""
