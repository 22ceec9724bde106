"""From executed notebooks to the report's files."""
