"""The parts of `read_claims`: from a file to rows, to columns, to amounts and dates."""
