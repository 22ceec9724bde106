"""What a notebook shows, and how that is read back from its outputs: tables, figures and verdicts."""
