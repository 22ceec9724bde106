"""Methods that sample, beside the flow between claims, the cut-off and the design that they share."""
